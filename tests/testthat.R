library(testthat)
library(hdel)

test_check("hdel")
