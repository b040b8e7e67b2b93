# Print the extra whose rpy2 works with this R.
cat(if (getRversion() >= "4.5") "knockoffs" else "knockoffs-old-r")
