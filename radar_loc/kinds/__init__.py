"""The kinds of measurement, each declared once. `table.KINDS` lists them."""
