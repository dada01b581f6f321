"""Bounds on what is read, well above real files. docs/data.md states them."""

MB = 1 << 20

FILE_BYTES = 16_384 * MB
TRIAL_BYTES = 32 * MB
LINE_BYTES = 2 * MB
READINGS = 250_000_000
# A larger value is a broken one, and could overflow a sum.
VALUE = 1e15
ARCHIVE_DEPTH = 3
ARCHIVE_MEMBERS = 20_000
# An archive may expand this many times over, once it is past the size below.
EXPANSION = 300
FREE_EXPANSION_BYTES = 16 * MB
XML_DEPTH = 40
WORKBOOK_BYTES = 1_024 * MB
