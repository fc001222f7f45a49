# Prints what test_checks_against_r.py compares with: a case, a name and numbers on each line.
library(survival)
folder <- commandArgs(trailingOnly = TRUE)[1]
subjects <- read.csv(file.path(folder, "subjects.csv"))
rows <- read.csv(file.path(folder, "rows.csv"))
tight <- coxph.control(eps = 1e-11)
say <- function(case, what, values) cat(case, what, format(c(values), digits = 15), "\n")

fits <- list(
  plain = coxph(Surv(time, event) ~ x + z + kind, subjects, control = tight),
  strata = coxph(Surv(time, event) ~ x + z + kind + strata(group), subjects, control = tight),
  rows = coxph(Surv(start, time, event) ~ x + z + kind, rows, control = tight),
  entry = coxph(Surv(entry, time, event) ~ x + z + kind, subjects, control = tight),
  sampling = coxph(Surv(time, event) ~ x + z + kind, subjects, weights = w, control = tight)
)
for (case in names(fits)) {
  fit <- fits[[case]]
  cluster <- if (case == "rows") rows$cluster else subjects$cluster
  for (type in c("martingale", "deviance", "schoenfeld")) say(case, type, residuals(fit, type))
  say(case, "influence", residuals(fit, "dfbeta", collapse = cluster))
  say(case, "concordance", concordance(fit)$concordance)
  say(case, "zph", cox.zph(fit)$table[, "chisq"])
}

# The robust test the long way: a row for each subject and event time, with x * g(t) written out.
curve <- survfit(Surv(time, event) ~ 1, subjects)
long <- survSplit(Surv(time, event) ~ ., subjects, cut = unique(subjects$time))
long$g <- 1 - c(1, curve$surv)[findInterval(long$time, curve$time, left.open = TRUE) + 1]
X <- model.matrix(~ x + z + kind, long)[, -1]
long$X <- cbind(X, X * long$g)
efficient <- function(rows) {
  wide <- coxph(Surv(tstart, time, event) ~ X, rows, init = c(coef(fits$plain), rep(0, 4)),
                iter.max = 0)
  step <- colSums(residuals(wide, "score")) %*% vcov(wide)
  solve(vcov(wide)[5:8, 5:8], step[5:8])
}
total <- efficient(long)
changes <- sapply(unique(long$cluster), function(k) total - efficient(long[long$cluster != k, ]))
say("plain", "robust", total %*% solve(tcrossprod(changes), total))
