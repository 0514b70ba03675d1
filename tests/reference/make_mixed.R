# Writes mixed_simulated.csv, simulated trials, and mixed.json: lmerTest's answers for those,
# and nlme's standard errors for three published trials over time. Run it in this folder: Rscript make_mixed.R DATA_FOLDER
# Needs Debian's r-cran-lmertest, r-cran-nlme and r-cran-jsonlite.
source("make_analysis.R")
suppressMessages(library(lmerTest))
set.seed(1)

draw <- function(sequences, each, unit_sd = 1.5, lost = 0, times = 1) {
  orders <- rep(sequences, each)
  d <- expand.grid(t = times, period = seq_len(nchar(orders[1])), unit = seq_along(orders))
  d$trt <- substr(orders[d$unit], d$period, d$period)
  visit <- 0
  if (length(times) > 1) visit <- rep(rnorm(nrow(d) / length(times)), each = length(times))
  level <- rnorm(length(orders), sd = unit_sd)[d$unit]
  d$y <- round(10 + level + visit + 0.3 * d$period + 0.8 * (d$trt == "B" & d$t > 0) + rnorm(nrow(d)), 3)
  if (lost) d[-sample(nrow(d), lost), ] else d
}
square <- c("ABDC", "BCAD", "CDBA", "DACB")
trials <- list(
  square = draw(square, 1), square_with_a_gap = draw(square, 1, lost = 1), squares_with_gaps = draw(square, 3, lost = 9),
  two_by_two_with_dropouts = draw(c("AB", "BA"), 8, lost = 4), replicate_with_gaps = draw(c("ABAB", "BABA"), 6, lost = 6),
  incomplete_blocks = draw(c("AB", "BC", "CA", "BA", "CB", "AC"), 2), unit_layer_at_zero = draw(square, 2, 0, lost = 2),
  baseline_and_end = draw(c("ABC", "BCA", "CAB"), 3, lost = 5, times = 0:1))
trials$unit_layer_at_zero <- transform(trials$unit_layer_at_zero, y = round(y - 0.8 * ave(y - 10, unit), 3))
stacked <- do.call(rbind, Map(cbind, case = names(trials), trials))
write.csv(stacked, "mixed_simulated.csv", row.names = FALSE, quote = FALSE)

# The columns of one model of `analyze`, named by their kind.
design <- function(d, control, after, lingers) {
  times <- sort(unique(d$t)); active <- setdiff(sort(unique(d$trt)), control)
  named <- function(kind, blocks) { X <- do.call(cbind, blocks); colnames(X) <- paste(kind, seq_len(ncol(X))); X }
  X <- cbind(named("trt", lapply(active, function(l) by_time(d$trt == l, d$t, after))),
             named("period", lapply(sort(unique(d$period)), function(j) by_time(d$period == j, d$t, times))))
  if (lingers) cbind(X, named("carry", lapply(active, function(l) by_time(d$previous == l, d$t, times)))) else X
}

with_lmertest <- function(raw, lingers) {
  timed <- length(unique(raw$t)) > 1
  d <- tidy_trial(raw, list(response = "y", unit = "unit", period = "period", treatment = "trt", time = "t"))
  d$X <- X <- design(d, "A", 1, lingers)
  control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
  fit <- suppressMessages(if (timed) lmer(y ~ 0 + X + (1 | unit / period), d, control = control) else lmer(y ~ 0 + X + (1 | unit), d, control = control))
  rows <- function(kind) diag(ncol(X))[startsWith(colnames(X), kind), , drop = FALSE]
  each <- function(L) setNames(contest(fit, L, joint = FALSE)[c("Estimate", "Std. Error", "df")], c("estimate", "std_error", "df"))
  joint <- function(L) unname(unlist(contest(fit, L)[c("F value", "NumDF", "DenDF", "Pr(>F)")]))
  found <- list(singular = isSingular(fit), effects = as.list(each(rows("trt"))), treatment = joint(rows("trt")))
  if (timed) return(found)
  periods <- rows("period"); control_mean <- colMeans(periods)
  found$means <- as.list(each(rbind(control_mean, sweep(rows("trt"), 2, control_mean, "+"), deparse.level = 0)))
  found$period <- joint(sweep(periods[-1, , drop = FALSE], 2, periods[1, ]))
  if (lingers) found$carryover <- joint(rows("carry"))
  found
}

# The standard errors of each effect at each time and of their mean, from the layers that nlme finds.
with_nlme <- function(raw, a) {
  d <- tidy_trial(raw, a); after <- sort(unique(d$t)); if (!is.null(a$dose_time)) after <- after[after > a$dose_time]
  d$X <- X <- design(d, a$control, after, FALSE)
  fits <- lapply(diff(range(d$t)) * c(0.05, 0.5), function(start)
    lme(y ~ 0 + X, d, random = ~ 1 | unit / period, correlation = corExp(c(start, 0.3), ~ t | unit / period, nugget = TRUE),
        control = lmeControl(maxIter = 500, msMaxIter = 500, returnObject = TRUE)))
  V <- vcov(fits[[which.max(sapply(fits, logLik))]])
  places <- matrix(which(startsWith(colnames(X), "trt")), length(after))
  list(arguments = a, time = unname(sqrt(diag(V))[places]), mean = apply(places, 2, function(k) sqrt(mean(V[k, k]))))
}

file <- function(name) file.path(commandArgs(TRUE)[1], name)
roles <- function(...) as.list(setNames(c(...), c("response", "unit", "period", "treatment", "time")))
answers <- list(
  lmertest = lapply(trials, function(raw) list(none = with_lmertest(raw, FALSE), lasting = with_lmertest(raw, TRUE))),
  nlme = list(
    arterial = with_nlme(get(load(file("Arterial.rda"))), c(roles("Pressure", "Subject", "Period", "Treatment", "Time"), control = "A", dose_time = 0)),
    potassium = with_nlme(get(load(file("potassiumRepeatedL.rda"))), c(roles("aldo", "id", "period", "treatment", "time"), control = "A", log = TRUE)),
    blood_sugar = with_nlme(read.csv(file("blood_sugar.csv"), check.names = FALSE), c(roles("blood sugar", "subject", "period", "treatment", "hours"), control = "A", dose_time = 0))))
writeLines(jsonlite::toJSON(answers, auto_unbox = TRUE, digits = I(7), pretty = TRUE), "mixed.json")
