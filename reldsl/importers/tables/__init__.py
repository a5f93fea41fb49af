"""CSV files and workbooks, and the tables of components in them."""
