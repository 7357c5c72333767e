#!/bin/sh
# Runs the R tests and R CMD check --as-cran on the tarball in the given folder, under the newest R for which conda-forge
# has the suggested packages.
set -eu
command -v micromamba >/dev/null 2>&1 || { echo "This needs micromamba, from conda-forge." >&2; exit 1; }
folder="$1/current"
mkdir -p "$folder"

# Every suggested package but those that come with R, and those that conda-forge lacks.
packages="$(Rscript -e 'suggested <- trimws(sub("[(].*", "", strsplit(read.dcf("DESCRIPTION", "Suggests"), ",")[[1]]))' \
  -e 'cat(paste0("r-", tolower(setdiff(suggested, c("clime", "clubSandwich", "hdi", "parallel", "splines", "tools")))))')"
if [ "$(cat "$folder/packages" 2>/dev/null)" != "$packages" ]; then
  rm -rf "$folder/r"
  # shellcheck disable=SC2086
  micromamba create --yes --quiet --prefix "$folder/r" --override-channels --channel conda-forge r-base r-pkgdown $packages
  echo "$packages" >"$folder/packages"
fi

rm -f "$folder"/hdel_*.tar.gz
cp "$1"/hdel_*.tar.gz "$folder"
# The binding is compiled against one version of R, so this one has its own build.
unset R_LIBS
export CARGO_TARGET_DIR="$folder/target" NOT_CRAN=true
micromamba run --prefix "$folder/r" sh scripts/check.sh "$folder"
grep -E '^\* using R version|^Status' "$folder/hdel.Rcheck/00check.log"
