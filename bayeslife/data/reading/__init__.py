"""Reading specimens from text files, workbooks and DataFrames, as people save them."""

from bayeslife.data.reading.reader import Reading, read, read_explained

__all__ = ["Reading", "read", "read_explained"]
