"""One module for each kind of outcome. Only the registry imports them."""
