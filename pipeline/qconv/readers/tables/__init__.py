"""Tables: text or a workbook to rows of cells, the role of each row and column, and the values."""
