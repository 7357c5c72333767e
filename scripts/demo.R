library(hdel)
set.seed(1) # missing genotypes are filled in, with ties broken at random

cat("\nA glucosinolate in 162 Arabidopsis lines, on 117 genetic markers (qtl::multitrait)\n\n")
data("multitrait", package = "qtl")
markers <- qtl::pull.geno(qtl::fill.geno(multitrait, method = "argmax"))
lines <- data.frame(amount = multitrait$pheno$X4.Methylsulfinylbutyl, markers)
print(hdel_screen(amount ~ ., lines), n = 5)

cat("\nSurvival of 120 mice after infection, on 133 markers (qtl::listeria)\n\n")
data("listeria", package = "qtl")
mice <- data.frame(hours = listeria$pheno$T264, qtl::pull.geno(qtl::fill.geno(listeria, method = "argmax")))
print(hdel_confint(hours ~ ., mice), n = 5)

cat("\nBeer taxes and road deaths in 48 states, with state and year effects (AER::Fatalities)\n\n")
data("Fatalities", package = "AER")
print(hdel_confint(I(1e4 * fatal / pop) ~ beertax, Fatalities, absorb = ~ state + year, cluster = state))

cat("\nThe return to education for working women, with three instruments (AER::PSID1976)\n\n")
data("PSID1976", package = "AER")
wages <- hdel_iv(
  log(wage) ~ education + experience + I(experience^2) | . - education + feducation + meducation + heducation,
  PSID1976,
  subset = participation == "yes"
)
print(hdel_confint(wages, "education"))
print(hdel_overid(wages))
