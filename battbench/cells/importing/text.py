"""Delimited text as people save it: any encoding, any separator, anything above the header."""

import codecs
import csv
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from battbench.cells.importing.account import Account, NotBatteryData
from battbench.cells.importing.header import HEADER_WITHIN_ROWS, Table, find_header, is_reading, table_under
from battbench.cells.importing.options import ImportOptions

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(content: bytes, name: str, options: ImportOptions) -> list[Table]:
    text, encoding = decode(content, name, options)
    lines = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").rstrip("\x1a").split("\n")
    del text
    head = _head(lines)
    found = {
        separator: find_header([split_line(line, separator) for line in head], options)
        for separator in _SEPARATORS
        if any(separator in line for line in head)
    }
    headers = {separator: header for separator, header in found.items() if header}
    if not headers:
        raise NotBatteryData(f"{name} holds no table with a header row. Name its columns in a row above the numbers.")
    separator = max(headers, key=lambda it: (headers[it].rank, it != " ", headers[it].score))
    header = headers[separator]
    # A Novonix tester starts the whole file again, preamble and all, each time the test is restarted.
    marks = [row for row, line in enumerate(lines) if line.startswith(("[Data]", '"[Data]', "[Summary]", '"[Summary]'))]
    starts = [header.end, *(row + 2 for row in marks if row > header.end and "Data" in lines[row])]
    tables = []
    for start in starts:
        stop = next((row for row in marks if row >= start), len(lines))
        account = Account(name, facts={"read as": f"{encoding} text with {_SEPARATORS[separator]}"})
        frame = _fields(lines[start:stop], start + 1, separator, header.names, account)
        table = table_under(header.names, frame, account, separator)
        table.restarted, table.first_line = start != starts[-1], start + 1
        tables.append(table)
    return tables


def decode(content: bytes, name: str, options: ImportOptions) -> tuple[str, str]:
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), options.encoding)
    start = content[:4096]
    for zeros, others, wide in ((start[1::2], start[::2], "utf-16-le"), (start[::2], start[1::2], "utf-16-be")):
        if encoding is None and zeros.count(0) > 0.7 * len(zeros) and others.count(0) < 0.1 * len(others):
            encoding = wide
    if encoding is None and len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / 20:
        raise NotBatteryData(f"{name} is in a binary format that battbench does not read. Export it as text.")
    try:
        return content.decode(encoding or "utf-8").replace("\ufeff", ""), (encoding or "utf-8").upper()
    except UnicodeError as error:
        if encoding:
            raise Account(name).refuse(f"it is not {encoding} throughout ({error}). Save it again as UTF-8.") from error
    # Digits read the same in every code page, so the choice can only affect names. Runs of high bytes mean a
    # script other than Latin; lone ones are degree signs and accents, on which a detector has too little to go.
    foreign = b"\n".join(line for line in content[:65536].splitlines() if re.search(rb"[\x80-\xfe]{4}", line))
    encoding = "cp1252"
    if foreign:
        from charset_normalizer import from_bytes

        chinese = any(word.encode("gbk") in foreign for word in ("电压", "电流", "容量"))
        best = from_bytes(foreign).best()
        encoding = "gb18030" if chinese else best.encoding if best and "utf" not in best.encoding else encoding
    return content.decode(encoding, errors="replace"), encoding


def _head(lines: Sequence[str]) -> list[str]:
    """The lines that could hold the header: those up to the first long run of readings."""
    run = 0
    for row, line in enumerate(lines[:HEADER_WITHIN_ROWS]):
        run = run + 1 if is_reading(re.split(r'[\t;,| "]+', line[:2000])) else 0 if line.strip() else run
        if run > 30:
            return list(lines[:row])
    return list(lines[:HEADER_WITHIN_ROWS])


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.sub(r" +(?=[(\[])", "", line).split()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _fields(lines: list[str], first_line: int, separator: str, names: Sequence[str], account: Account) -> pd.DataFrame:
    """A column of trimmed text for each name, indexed by line number."""
    array = pa.array(lines, pa.large_string())
    numbers = np.arange(len(lines)) + first_line
    if separator == " ":
        # A date and its time of day are one field, unless the header names them apart.
        rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(array))
        if len(rows) and np.median(pc.list_value_length(rows).to_numpy()) > len(names):
            joined = pc.replace_substring_regex(array, r"(\d[./-]\d+[./-]\d+) +(\d+:\d)", r"\1T\2")
            rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(joined))
    elif pc.any(pc.match_substring(array, '"')).as_py():
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
        parsed = [(fields, reader.line_num) for fields in reader]
        rows = pa.array([fields for fields, _ in parsed], pa.list_(pa.large_string()))
        numbers = np.array([line for _, line in parsed]) + first_line - 1
        if (spans := np.diff(numbers, prepend=first_line - 1)).max() > 5:
            line = numbers[spans.argmax()] - spans.max() + 1
            raise account.refuse(f"a quotation mark opens on line {line} and swallows the next lines. Remove it.")
    else:
        rows = pc.split_pattern(array, separator)
    values, offsets = pc.utf8_trim_whitespace(rows.values), rows.offsets.to_numpy()
    starts, lengths = offsets[:-1], np.diff(offsets)
    filled = np.append(0, np.cumsum(pc.utf8_length(values).to_numpy() > 0))
    blank = filled[offsets[1:]] == filled[starts]
    surplus = filled[offsets[1:]] > filled[starts + np.minimum(lengths, len(names))]
    if surplus.sum() > 0.2 * (~blank).sum():
        first = surplus.argmax()
        raise account.refuse(
            f"line {numbers[first]} has {lengths[first]} fields under {len(names)} headers, so columns cannot be "
            "told apart. Name every column; with decimal commas, save with semicolons or tabs."
        )
    keep = ~blank & ~surplus
    if not names[0] and not names[1]:  # Neware's layered export: rows of cycles and steps stand among the readings
        surplus[:] = False
    account.drop(surplus.sum(), "with more fields than the header")
    if keep.sum() > 2:
        last = np.flatnonzero(keep)[-1]
        if lengths[last] < min(np.median(lengths[keep]), len(names)) and last == len(lengths) - 1:
            keep[last] = False
            account.drop(1, "cut short at the end of the file")
    starts, lengths = starts[keep], lengths[keep]
    columns = {
        place: pd.array(values.take(pa.array(starts + place, mask=lengths <= place)).fill_null(""), dtype="str")
        for place in range(len(names))
    }
    return pd.DataFrame(columns, index=numbers[keep])
