# The bearing cage forecast, without igsurv: survreg's fit, a profile by direct search, and the exact
# law of the count. Data: Abernethy et al. (1983), as in Meeker and Escobar (1998).
library(survival)
failures <- c(230, 334, 423, 990, 1009, 1510)
age <- c(seq(50, 1650, 100), 1850, 2050)
n <- c(288, 148, 124, 111, 106, 99, 110, 114, 119, 127, 123, 93, 47, 41, 27, 11, 6, 1, 2)
fit <- survreg(Surv(c(failures, age), rep(1:0, c(6, 19))) ~ 1, weights = c(rep(1, 6), n))

chances <- function(shape, scale, ahead) -expm1((age / scale)^shape - ((age + ahead) / scale)^shape)
loglik <- function(shape, scale) {
  sum(dweibull(failures, shape, scale, log = TRUE)) - sum(n * (age / scale)^shape)
}
# The best fit under which so many failures are expected.
held <- function(expected, ahead) {
  scale_for <- function(shape) {
    gap <- function(x) log(sum(n * chances(shape, exp(x), ahead)) / expected)
    exp(uniroot(gap, c(4, 40), tol = 1e-10)$root)
  }
  best <- optimize(function(s) loglik(s, scale_for(s)), c(0.3, 9), maximum = TRUE)
  list(root = sqrt(2 * max(fit$loglik[1] - best$objective, 0)),
       chances = chances(best$maximum, scale_for(best$maximum), ahead))
}
count_cdf <- function(p) {
  mass <- 1
  for (i in seq_along(n)) mass <- convolve(mass, rev(dbinom(0:n[i], n[i], p[i])), type = "open")
  cumsum(mass)
}

for (ahead in c(300, 3000)) {
  estimate <- chances(1 / fit$scale, exp(coef(fit)), ahead)
  expected <- sum(n * estimate)
  means <- sum(n) * plogis(qlogis(expected / sum(n)) + seq(-4.5, 6, 0.025))
  fits <- lapply(means, held, ahead)
  level <- pnorm(sign(means - expected) * sapply(fits, `[[`, "root"))
  weights <- diff(c(0, (level[-1] + level[-length(level)]) / 2, 1))
  cdf <- sapply(fits, function(x) count_cdf(x$chances)) %*% weights
  ends <- function(cdf) sapply(c(0.025, 0.975), function(p) sum(cdf < p))
  cat(ahead, "hours: expected", format(expected, digits = 7), "; chance alone", ends(count_cdf(estimate)),
      "; with the profile", ends(cdf), "\n")
}
