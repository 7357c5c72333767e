# Everything is built under _build, and nothing is installed into your own R library.

BUILD := $(CURDIR)/_build
export CARGO_TARGET_DIR ?= $(BUILD)/target
export R_LIBS := $(BUILD)/library$(if $(R_LIBS),:$(R_LIBS))
export PATH := $(PATH):$(HOME)/.cargo/bin
export OPENBLAS_NUM_THREADS := 1
export OMP_NUM_THREADS := 1
ifneq ($(shell locale charmap 2>/dev/null),UTF-8)
export LC_ALL := C.UTF-8
endif
# One profile and one set of features, so that the crates are compiled only once.
CARGO := --locked --release --workspace --manifest-path src/rust/Cargo.toml
STUDIES := real columns coding statuses sets effects equations dense confounded weak dependent longitudinal subjects outcomes random screen ablation coverage joint pairs overid selection paper-test paper-intervals comparators

.PHONY: demo test test-package lint lint-rust lint-r test-rust test-r check test-install test-current site dist credits bench studies docs install setup clean
.NOTPARALLEL:

demo:
	@sh scripts/setup.sh qtl AER
	@$(MAKE) --no-print-directory install
	@Rscript scripts/demo.R

# lintr and the R tests have one thread each, so they run beside cargo.
test: setup install
	@sh scripts/side-by-side.sh "$(MAKE) --no-print-directory -o install" "lint-rust test-rust" lint-r test-r

test-package: check test-install

setup:
	@sh scripts/setup.sh --develop AER bit64 broom car clubSandwich data.table emmeans estimatr Formula future geepack generics \
		glmnet gmm haven knitr lintr lmtest lpSolve MASS Matrix mice multcomp nlme plm pls qtl quantreg remotes rmarkdown roxygen2 \
		sandwich survival susieR testthat tibble waldo

install:
	@mkdir -p "$(BUILD)/library"
	R CMD INSTALL --library="$(BUILD)/library" .
	@test ! -e src/libhdel.a

lint: lint-rust lint-r

lint-rust:
	cargo fmt --manifest-path src/rust/Cargo.toml --all --check
	cargo check $(CARGO)
	cargo clippy $(CARGO) --all-targets -- -D warnings

# lintr finds the package's own functions in the installed copy.
lint-r: install
	Rscript scripts/lint.R

test-rust:
	cargo test $(CARGO)

test-r: install
	Rscript scripts/test.R

# The tarball, with its crates vendored and its vignettes knitted.
dist: setup
	sh scripts/dist.sh "$(BUILD)"

# The crates' authors and licences, after a change to Cargo.lock.
credits:
	rm -rf "$(BUILD)/vendor"
	cargo vendor --quiet --locked --versioned-dirs --manifest-path src/rust/Cargo.toml "$(BUILD)/vendor" >/dev/null
	Rscript scripts/vendor.R "$(BUILD)/vendor" inst/AUTHORS

check: dist
	sh scripts/check.sh "$(BUILD)"

test-install: dist
	sh scripts/test-install.sh "$(BUILD)"

test-current: dist
	sh scripts/test-current.sh "$(BUILD)"

# The site uses the R of test-current, and the package that its check installed.
site: test-current
	R_LIBS="$(BUILD)/current/hdel.Rcheck" micromamba run --prefix "$(BUILD)/current/r" \
		Rscript -e 'pkgdown::build_site(install = FALSE, new_process = FALSE)'

bench: install
	@sh scripts/setup.sh --openblas AER estimatr glmnet lpSolve quantreg sandwich survival susieR
	Rscript bench/bench.R $(CASES)

studies: $(addprefix study-,$(STUDIES))

study-%: setup install
	@sh scripts/setup.sh kernlab mlbench
	Rscript studies/$*.R

# Help pages, the tables of docs/evidence.md, and the README's example.
docs: setup install
	Rscript -e 'roxygen2::roxygenise(load_code = "source")'
	Rscript studies/report.R
	Rscript scripts/readme.R

clean:
	rm -rf "$(BUILD)" src/*.o src/*.so src/*.a
