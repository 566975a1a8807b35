"""The examples in each release's docs still run, as the programs that users wrote from them."""

import pytest

from tests.release.releases import RECORDS
from tests.test_docs import commands, folder, run_page

__all__ = ["commands", "folder"]


@pytest.mark.soak
@pytest.mark.parametrize(
    "page",
    sorted(RECORDS.glob("*/examples/*.md")),
    ids=lambda page: f"{page.parents[1].name}-{page.name}",
)
def test_the_examples_of_a_release_run(page, folder):
    run_page(page, folder)
