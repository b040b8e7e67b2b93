"""The owner of weights and clusters, with every sum, draw and fit that must respect them."""
