library(hdel)

cat("\nOctane of 60 gasoline samples, on 401 near-infrared wavelengths (pls::gasoline)\n\n")
print(hdel_confint(octane ~ NIR, data = pls::gasoline))

cat("\nThe return to education for working women, with three instruments (AER::PSID1976)\n\n")
data("PSID1976", package = "AER")
wages <- hdel_iv(
  log(wage) ~ education + experience + I(experience^2) | . - education + feducation + meducation + heducation,
  PSID1976,
  subset = participation == "yes"
)
print(hdel_confint(wages, "education"))
print(hdel_overid(wages))
