"""Checks that a RAW file is whole and within the limits, and has powerio parse it."""

import json
import re
from collections import Counter
from itertools import pairwise

from agc_service.errors import InvalidInputError, listing
from agc_service.grids.faults import check_size, refusing
from agc_service.grids.files import sizes
from agc_service.grids.files.upload import SHRINK, Upload
from agc_service.grids.formats.matpower.case import convert
from agc_service.grids.formats.psse.case import as_case, unused_fields
from agc_service.grids.net.tables import PlainNet, check_shape
from agc_service.grids.net.terms import PSSE
from agc_service.grids.net.unused import warn_of_unused

_HEADER = re.compile(
    r"(?:@!.*\s+)*(?P<is_change>[01])[ \t]*[, \t][ \t]*\d+\.?\d*[ \t,]+(?P<version>[23]\d)\b"
    r"(?![.\d])(?P<titles>.*(?:\n.*){0,2})"
)
_END_OF_SECTION = re.compile(r"(?m)^[ \t]*0[ \t]*(?:/(.*))?$")
_RECORD = re.compile(r"(?m)^[ \t]*[^\s@/].*")
_MACHINE = re.compile(r"""\s*(\d+)\s*[,\s]?\s*(?:'([^']*)'|"([^"]*)"|([^\s,/]*))""")
_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/]*)\s*(?:,|/.*)?""")
_METERED_END = re.compile(r"(?m)^([ \t]*\d+[ \t,]+)-(?=\d)")
_VERSIONS = range(32, 36)
# In the order of version 33, up to the last that every version has.
_SECTIONS = (
    "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "TRANSFORMER", "AREA", "TWO-TERMINAL DC",
    "VOLTAGE SOURCE CONVERTER", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE",
    "ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS CONTROL DEVICE", "SWITCHED SHUNT",
)  # fmt: skip
_SAVE_AGAIN = "Save the case again from PSS/E as RAW, in version 33 or 35."


def recognises(upload: Upload) -> bool:
    return _HEADER.match(upload.head.replace("\r", "\n")) is not None


def read(upload: Upload) -> PlainNet:
    try:
        import powerio
    except ImportError:
        raise InvalidInputError(
            "The network file is a PSS/E case, which needs powerio. Install it where the file is "
            "read: pip install 'agc-service[psse]'"
        ) from None
    text, sections = _checked(upload.text)
    with refusing("The PSS/E case cannot be read", f"Correct that record. {_SAVE_AGAIN}"):
        module = powerio.parse(text.encode(), format="psse")
        network = json.loads(powerio.serialize(module).text or "")["value"]["data"]
        case = as_case(network, _machine_names(sections["GENERATOR"]))
    plain = convert(case, PSSE)
    for table in ("ext_grid", "gen", "sgen"):
        del plain.tables[table]["source_row"]  # it counts the rows of mpc.gen

    messages = [found.message for found in module.diagnostics if found.severity != "remark"]
    dropped = {m: found[1] for m in messages if (found := re.match(r"PSS/E (.*? section) \(", m))}
    # powerio reads these tables, and so does not report them, but nothing applies them.
    has_tables = _RECORD.search(sections["IMPEDANCE CORRECTION"])
    unapplied = ["IMPEDANCE CORRECTION section"] if has_tables else []
    warn_of_unused([*dropped.values(), *unapplied], unused_fields(network), plain.found)
    if others := [message for message in messages if message not in dropped]:
        plain.found.warn("psse_remarks", f"powerio says: {listing(others, 10)}.")
    return plain


def _checked(text: str) -> tuple[str, dict[str, str]]:
    """The text for powerio, and its sections. powerio would take a part of a case for the whole."""
    text = re.sub(r"\r\n?", "\n", text.strip("\x1a \t\r\n"))
    check_size(
        text.count(",") + text.count("\n"), sizes.MAX_FILE_VALUES, "values in the case", SHRINK
    )
    header = _HEADER.match(text)
    assert header is not None
    if (version := int(header["version"])) not in _VERSIONS:
        raise InvalidInputError(
            f"The PSS/E case is in version {version}, not 32 to 35. {_SAVE_AGAIN}"
        )
    if header["is_change"] == "1":
        raise InvalidInputError(f"The PSS/E file holds changes to another case. {_SAVE_AGAIN}")
    parts = _END_OF_SECTION.split(text[header.end() :], 50)
    bodies, comments = parts[::2], parts[1::2]
    names = [*_SECTIONS, "GNE DEVICE", "INDUCTION MACHINE", "SUBSTATION"]
    if version >= 34:
        names.insert(names.index("TRANSFORMER"), "SYSTEM SWITCHING DEVICE")
        if not re.match(r"\s*(@!.*\s+)*\d", bodies[0]):
            names.insert(0, "SYSTEM-WIDE")
    if len(comments) <= names.index(_SECTIONS[-1]) and not re.search(r"(?i)\n\s*Q\b[^\n]*\Z", text):
        raise InvalidInputError(
            f"The PSS/E case is cut off in its {names[len(comments)].lower()} data: it lacks the "
            f"later sections and the last line, Q. Send the whole file. {_SAVE_AGAIN}"
        )
    sections = dict.fromkeys(names, "") | dict(zip(names, bodies, strict=False))
    for name, body in sections.items():
        records = len(_RECORD.findall(body)) // (4 if name == "TRANSFORMER" else 1)
        check_shape(name.lower(), records)
    if not re.match(r"\s*(@!.*\s+)*\d", sections["BUS"]):
        raise _other_version(version)
    # powerio takes a field that is left out as 0, and the sign of a metered end as part of its bus.
    machines, branches = sections["GENERATOR"], sections["BRANCH"]
    mended = {
        machines: _RECORD.sub(lambda record: _with_defaults(record[0], version), machines),
        branches: _METERED_END.sub(r"\1", branches),
    }
    bodies = [mended.get(body, body) for body in bodies]
    ends = [f"0 /{comment or ''}" for comment in comments]
    if not all(re.match(r"(?i)\s*END OF", comment or "") for comment in comments[:6]):
        # powerio knows a section by the comment before it, which the format does not require.
        ends = [f"0 / END OF {a} DATA, BEGIN {b} DATA" for a, b in pairwise(names)]
        ends.append(f"0 / END OF {names[-1]} DATA")
    ended = (body + end for body, end in zip(bodies[:-1], ends, strict=False))
    return text[: header.end()] + "".join(ended) + bodies[-1] + "\n", sections


def _with_defaults(machine: str, version: int) -> str:
    """A generator's record, with PSS/E's defaults for the limits and the status that it omits."""
    status = 14 + (version >= 35)  # which adds NREG
    fields = _FIELD.findall(machine)[:-1]
    fields += [""] * (status + 4 - len(fields))
    defaults = {4: 9999, 5: -9999, status: 1, status + 2: 9999, status + 3: -9999}
    fields = [field or str(defaults.get(at, "")) for at, field in enumerate(fields)]
    if fields[0].isdigit() and not re.fullmatch(r"[01](\.0*)?", fields[status]):
        raise _other_version(version)
    return ",".join(fields) if fields[0].isdigit() else machine


def _other_version(version: int) -> InvalidInputError:
    return InvalidInputError(
        f"The PSS/E case says that it is in version {version}, but its buses or generators are not "
        f"laid out so. {_SAVE_AGAIN}"
    )


def _machine_names(generator_data: str) -> list[str]:
    """Each machine's bus and id, as in `101_1`."""
    found = (_MACHINE.match(record) for record in _RECORD.findall(generator_data))
    names = [f"{m[1]}_{(m[2] or m[3] or m[4] or '').strip() or 1}" for m in found if m]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InvalidInputError(
            f"The PSS/E case has two machines with one bus and id: {listing(repeated)}. Keep one."
        )
    return names
