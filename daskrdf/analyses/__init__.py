"""One folder for each analysis, and the registry that names them."""
