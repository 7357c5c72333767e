# Runs the README's first example, and rewrites its printed result and its plot.
page <- readLines("README.md", encoding = "UTF-8")
fences <- which(startsWith(page, "```"))
code <- parse(text = page[(fences[1] + 1):(fences[2] - 1)])
png("man/figures/readme.png", 1150, 460, res = 100)
printed <- capture.output(source(exprs = code, print.eval = TRUE))
invisible(dev.off())
writeLines(c(page[seq_len(fences[3])], printed, page[fences[4]:length(page)]), "README.md", useBytes = TRUE)
