#!/bin/sh
# Installs the package as users do, under a path with spaces, and runs the README's example.
set -eu
work="$(mktemp -d)/a path with spaces"
trap 'rm -rf "$(dirname "$work")"' EXIT
mkdir -p "$work/tarball" "$work/git"
awk '/^```r$/ { block++; inside = 1; next } /^```/ { inside = 0 } inside && block == 1' README.md >"$work/example.R"
grep -q hdel_confint "$work/example.R"

echo "A missing or old cargo stops the install, and says what to get"
mkdir "$work/bin"
for tool in sed awk; do ln -s "$(command -v "$tool")" "$work/bin"; done
refused() {
  if HOME="$work" PATH="$work/bin" /bin/sh ./configure >"$work/log" 2>&1; then exit 1; fi
  grep -q "$1" "$work/log"
  grep -q rustup.rs "$work/log"
}
refused "cargo was not found"
printf '#!/bin/sh\necho "cargo 1.63.0"\n' >"$work/bin/cargo"
chmod +x "$work/bin/cargo"
refused "this is cargo 1.63.0"

echo "install.packages() of the tarball, offline and from nothing"
cp "$1"/hdel_*.tar.gz "$work"
(
  unset CARGO_TARGET_DIR
  export CARGO_NET_OFFLINE=true R_LIBS="$work/tarball"
  Rscript -e 'install.packages(commandArgs(TRUE), repos = NULL, type = "source", quiet = TRUE)' "$work"/hdel_*.tar.gz
  test -d "$work/tarball/hdel"
  (cd "$work" && Rscript example.R)
)

echo "remotes::install_git() of a local clone"
git clone --quiet . "$(dirname "$work")/clone"
export R_LIBS="$work/git"
Rscript -e 'remotes::install_git(commandArgs(TRUE), dependencies = FALSE, upgrade = "never", quiet = TRUE)' \
  "file://$(dirname "$work")/clone"
grep -q "Eigen (MPL-2.0)" "$work/git/hdel/AUTHORS"
(cd "$work" && Rscript example.R)
