#!/bin/sh
# Builds the Rust library and leaves it in src/libhdel.a. Run from src/, by Makevars.
# The optional argument is the target triple. CARGO_TARGET_DIR keeps the build for next time.
set -eu
PATH="$PATH:$HOME/.cargo/bin"
triple="${1:-}"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
target="${CARGO_TARGET_DIR:-$work/target}"

# CRAN allows two build jobs.
set -- --release --locked --lib --package hdel --jobs "${CARGO_BUILD_JOBS:-2}" \
  --manifest-path rust/Cargo.toml --target-dir "$target"

if [ -f rust/vendor.tar.xz ]; then
  # A release tarball holds its crates, and builds without a network or a write to the home folder.
  tar -xf rust/vendor.tar.xz -C "$work"
  vendor="$work/vendor"
  if command -v cygpath >/dev/null 2>&1; then vendor="$(cygpath -m "$vendor")"; fi
  export CARGO_HOME="$work/home"
  set -- "$@" --offline --config 'source.crates-io.replace-with="vendored"' \
    --config "source.vendored.directory='$vendor'"
fi

if [ -n "$triple" ]; then
  # Rust's GNU target links libgcc_eh, which Rtools folds into libgcc; an empty archive stands in.
  printf '!<arch>\n' > "$work/libgcc_eh.a"
  export LIBRARY_PATH="${LIBRARY_PATH:-};$(cygpath -m "$work")"
  export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_LINKER="x86_64-w64-mingw32.static.posix-gcc.exe"
  set -- "$@" --target "$triple"
fi

cargo build "$@"
cp "$target/${triple:+$triple/}release/libhdel.a" libhdel.a
