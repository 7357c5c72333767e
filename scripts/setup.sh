#!/bin/sh
# Makes sure that R, cargo and the named R packages are there. On Debian and Ubuntu it installs
# what is missing through apt; elsewhere it says what to install.
# --develop adds the tools of `make test`, and --openblas the BLAS of `make bench`.
set -eu
sh ./configure >/dev/null

missing=""
need() { command -v "$1" >/dev/null 2>&1 || missing="$missing $2"; }
need Rscript r-base-core
need gcc r-base-dev
packages=""
for argument in "$@"; do
  case "$argument" in
    --develop)
      need pandoc pandoc
      need qpdf qpdf
      need xz xz-utils
      need git git
      need checkbashisms devscripts
      for tool in fmt clippy; do
        cargo "$tool" --version >/dev/null 2>&1 || rustup component add rustfmt clippy
      done
      ;;
    --openblas)
      if command -v dpkg >/dev/null 2>&1 && ! dpkg -s libopenblas0-pthread >/dev/null 2>&1; then
        missing="$missing libopenblas0-pthread"
      fi
      ;;
    *) packages="$packages $argument" ;;
  esac
done

if command -v Rscript >/dev/null 2>&1; then
  # shellcheck disable=SC2086
  packages="$(Rscript -e 'cat(Filter(function(p) !nzchar(system.file(package = p)), commandArgs(TRUE)))' $packages)"
fi
[ -n "$missing$packages" ] || exit 0

if ! command -v apt-get >/dev/null 2>&1; then
  [ -z "$missing" ] || echo "Please install what Debian calls:$missing (r-base is R 4.2 or later, with a C compiler)." >&2
  [ -z "$packages" ] || echo "Please install these R packages with install.packages(): $packages" >&2
  exit 1
fi
for package in $packages; do
  missing="$missing r-cran-$(echo "$package" | tr '[:upper:]' '[:lower:]')"
done
sudo=""
[ "$(id -u)" = 0 ] || sudo="sudo"
echo "Installing through apt:$missing"
$sudo apt-get update -qq
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends r-base-dev r-recommended $missing
