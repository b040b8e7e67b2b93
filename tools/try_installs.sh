#!/usr/bin/env bash
# Install as a user would, outside the checkout, and run the demos: from the wheel, from the git
# URL with the oldest declared dependencies, and from the R tarball and the R git URL.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset RETICULATE_PYTHON VIRTUAL_ENV

python_demo() {
  "${PYTHON:-python3}" -m venv "$1"
  "$1/bin/pip" install --quiet "${@:2}"
  "$1/bin/python" "$root/vignettes/demo.py"
}

python_demo wheel "$root"/dist/*.whl
sed -n '/^dependencies = \[/,/^\]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' "$root/pyproject.toml" > oldest.txt
python_demo oldest --constraint oldest.txt "git+file://$root"

export WORKON_HOME=$scratch/environments
mkdir tarball git
R_LIBS=$scratch/tarball R CMD INSTALL -l tarball "$root"/dist/causalstabsel_*.tar.gz
R_LIBS=$scratch/git Rscript -e \
  'remotes::install_git(commandArgs(TRUE), subdir = "r-package", upgrade = "never")' "file://$root"
for library in tarball git; do
  R_LIBS=$scratch/$library Rscript -e 'causalstabsel::install_core()'
  R_LIBS=$scratch/$library Rscript "$root/vignettes/demo.R"
done
