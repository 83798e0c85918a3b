"""A study of orbit and clock errors as records, tables, metrics and a page. docs/orbits.md describes them."""
