"""Reading specimens from text files, workbooks and DataFrames, as people save them."""
