"""What a reader gets of a result: in the terminal, on a page, in a notebook or in a workbook."""
