#!/bin/sh
# R CMD check --as-cran on the tarball in the given folder, failing on any error or warning.
# The checks that need a network are off, and so is the PDF manual, which needs LaTeX.
set -eu
cd "$1"
export _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false _R_CHECK_FORCE_SUGGESTS_=false
# An empty local repository stands in for CRAN's index.
mkdir -p repository/src/contrib repository/web/packages
Rscript -e 'saveRDS(data.frame(Package = character(), Maintainer = character()), "repository/web/packages/packages.rds")'
: >repository/src/contrib/PACKAGES
echo 'options(repos = c(CRAN = paste0("file:///", normalizePath(Sys.getenv("HDEL_REPOSITORY"), "/"))))' >Rprofile
export HDEL_REPOSITORY="$PWD/repository" R_PROFILE_USER="$PWD/Rprofile"
R CMD check --as-cran --no-manual hdel_*.tar.gz || { tail -n 60 hdel.Rcheck/00install.out hdel.Rcheck/tests/*.fail; exit 1; }
! grep -E '^Status:.*(ERROR|WARNING)' hdel.Rcheck/00check.log
