"""One reader for the tables that users bring: influents, forecasts and references.

`reading.read_table` is the entry. It returns a `table.Reading`, and takes what the user says about the file
as `table.Hints`. A text file or a worksheet passes through these stages, which `text_table` calls in order:

 1. `grid` turns the file into rows of text cells, through `splitting` for text or `workbook` for a sheet.
 2. `header` takes the names and units from the rows above the data. `names` knows their spellings.
 3. `columns` packs the other rows by column, and drops repeated headers and a footer.
 4. `time_columns` finds the columns that give the time.
 5. `numbers` finds the decimal mark.
 6. `time_columns` reads each row's time, through `times` for numbers, or `stamps` and `days` for dates.
 7. `tags` finds a historian's column of tags, and `quality` its columns that mark readings as bad.
 8. `ordering` puts the rows oldest first, and turns readings of a local clock into instants.
 9. `numbers` reads each signal's cells, and `gaps` applies the rules for the cells that are no numbers.
10. `assembly` joins the signals on one time axis.

`matlab` and `gproms` give a matrix of numbers, as do the rows that a scenario spells out. `reading` takes
such a matrix through stages 2, 6, 8, 9 and 10.
"""
