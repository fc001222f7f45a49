# Times mets's two-stage Clayton fit with Cox margins: Rscript mets.R FILE REPEATS
# FILE has the columns time, event, cluster and z. Prints seconds, beta, theta and their errors.
suppressMessages(library(mets))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])

fit <- function(rows) {
  margins <- phreg(Surv(time, event) ~ z + cluster(cluster), data = rows)
  list(margins = margins, copula = twostageMLE(margins, data = rows))
}

invisible(fit(rows[rows$cluster %in% head(unique(rows$cluster), 60), ]))  # Warms it up.
seconds <- numeric(as.integer(arguments[2]))
for (k in seq_along(seconds)) seconds[k] <- sum(system.time(result <- fit(rows))[1:2])
cat(median(seconds), coef(result$margins), result$copula$theta,
    sqrt(vcov(result$margins)), sqrt(result$copula$var.theta), "\n")
