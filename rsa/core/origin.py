"""What an examination, and a result that rests on it, was made from."""

RADIOGRAPHS, COORDINATES, RESULTS = "radiographs", "coordinates", "results"  # the values of the column `source`

# The study table's column that names another program's table, and that file's role among an examination's inputs.
COLUMN_OF = {COORDINATES: "points", RESULTS: "results"}
ROLE_OF = {source: f"{column} table" for source, column in COLUMN_OF.items()}
