"""Where the public test systems are. They are not in the repository: see docs/development.md."""

import os
from pathlib import Path

NAMED = os.environ.get("AGC_TEST_DATA")
BESIDE_THE_CLONE = Path(__file__).resolve().parents[2] / "shared" / "data"
PUBLIC_DATA = Path(NAMED).resolve() if NAMED else BESIDE_THE_CLONE
ABSENT = f"The public test systems are not in {PUBLIC_DATA}. Set AGC_TEST_DATA to their folder."
