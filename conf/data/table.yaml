# How any table is read.
table: ???        # CSV, TSV, xlsx, xls, ods or Parquet
where: []         # [column:value, ...] keeps the rows that match
sheet: null       # which sheet of a workbook
range: null       # the table's cells, such as A3:D20; [A3:D20,F3:I9] reads several as one
hidden: null      # use or skip hidden rows and columns; null uses them, with a warning
header_row: null  # the line that holds the column names, if it is not found
encoding: null    # such as cp1251, for text that is neither UTF-8 nor UTF-16
decimal: null     # point or comma, if 1,234 or 1.234 could mean either
categorical: []   # columns to take as categories even where they hold numbers
