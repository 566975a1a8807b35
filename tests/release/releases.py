"""Where each release's records are kept, and how its code is run beside today's."""

import gzip
import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RECORDS = Path(__file__).with_name("records")
RELEASES = sorted(folder for folder in RECORDS.glob("*") if folder.is_dir())

_SHIPPED = ["agc_service", "migrations", "sample_grids", "docs", "README.md"]


def read_json(file):
    content = file.read_bytes()
    return json.loads(gzip.decompress(content) if file.suffix == ".gz" else content)


def write_json(file, value):
    if file.suffix == ".gz":
        file.write_bytes(gzip.compress(json.dumps(value).encode(), mtime=0))
    else:
        file.write_text(json.dumps(value, indent=1) + "\n", encoding="utf-8")


def export(revision):
    """A folder with that commit's code. It is kept in build/, so its kernels compile only once."""
    commit = _git("rev-parse", "--verify", f"{revision}^{{commit}}").decode().strip()
    folder = ROOT / "build" / "releases" / commit
    if not folder.is_dir():
        with tarfile.open(fileobj=io.BytesIO(_git("archive", commit, *_SHIPPED))) as archive:
            archive.extractall(folder, filter="data")
    return folder


def run_against(code, module, *arguments):
    """Run one of today's modules in a process whose `agc_service` is the one in `code`."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(code), str(ROOT)])}
    command = [sys.executable, "-P", "-m", module, *map(str, arguments)]
    subprocess.run(command, env=environment, check=True)


def _git(*arguments):
    return subprocess.check_output(["git", "-C", ROOT, *arguments])
