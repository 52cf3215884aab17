"""Reading users' files into validated tables.

The work goes through three folders, each of which may import those before it:

- `formats` turns bytes into cells.
- `values` turns cells into numbers, dates and words.
- `records` turns rows into units and their histories.

`reader` takes one file through these steps, and `parts` keeps the result. `records.assembly` then
joins the parts of a data set. The other modules here define what the folders share: the settings,
the kinds of data set, the parts of headers, and the wording of faults.

What is detected in a file, assumed about it or left out of it goes into the file's reading log.
"""
