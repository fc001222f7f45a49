# Fits of R's survival package to the files in a folder, one line for each vector of results.
library(survival)
folder <- commandArgs(TRUE)[1]
subjects <- read.csv(file.path(folder, "subjects.csv"))
rows <- read.csv(file.path(folder, "rows.csv"))

show <- function(name, what, values) cat(name, what, sprintf("%.15g", values), "\n")
report <- function(name, fit, estimates = coef(fit)) {
  show(name, "estimates", estimates)
  show(name, "model", sqrt(diag(fit$naive.var)))
  show(name, "sandwich", sqrt(diag(fit$var)))
  show(name, "likelihood", fit$loglik[2])
}

exact <- survreg.control(rel.tolerance = 1e-13, maxiter = 100)
for (name in c("exponential", "weibull", "loglogistic", "lognormal")) {
  fit <- survreg(Surv(time, event) ~ x + z, subjects, dist = name, cluster = cluster, control = exact)
  report(name, fit, c(coef(fit), if (name != "exponential") log(fit$scale)))
  show(name, "model_covariance", fit$naive.var)
  show(name, "sandwich_covariance", fit$var)
}
fit <- survreg(Surv(time, event) ~ 0 + group + strata(group) + x + z, subjects,
               dist = "lognormal", cluster = cluster, control = exact)
report("lognormal_strata", fit, c(coef(fit), log(fit$scale)))

exact <- coxph.control(eps = 1e-11, toler.chol = 1e-13, iter.max = 100)
for (ties in c("efron", "breslow")) {
  for (layout in c("subjects", "rows")) {
    for (strata in c("pooled", "strata")) {
      left <- if (layout == "rows") "Surv(start, time, event)" else "Surv(time, event)"
      formula <- as.formula(paste(left, "~ x + z", if (strata == "strata") "+ strata(group)"))
      fit <- coxph(formula, get(layout), ties = ties, cluster = cluster, control = exact)
      report(paste(ties, layout, strata, sep = "_"), fit)
    }
  }
}
