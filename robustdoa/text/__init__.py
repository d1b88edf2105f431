"""Text files as people save them: any common encoding, separator, decimal mark and header."""

from robustdoa.text.columns import Column, parse_column
from robustdoa.text.decoding import read_text
from robustdoa.text.tables import NumberTable, read_table

__all__ = ["Column", "NumberTable", "parse_column", "read_table", "read_text"]
