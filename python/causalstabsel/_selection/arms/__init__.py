"""One selection for all of a study's comparisons."""
