# Fit one Poisson model with another program, and save its slopes and CPU seconds.
#
#     Rscript peers.R PROGRAM FOLDER SHARE
#
# FOLDER holds data.csv (region, period, y, exposure, x1, x2, ...; period by period) and
# neighbours.csv (a, b). SHARE scales the samplers' documented numbers of iterations.

arguments <- commandArgs(trailingOnly = TRUE)
program <- arguments[1]
share <- as.numeric(arguments[3])
setwd(arguments[2])
suppressMessages(library(program, character.only = TRUE))

data <- read.csv("data.csv")
pairs <- as.matrix(read.csv("neighbours.csv"))
n <- max(data$region)
W <- matrix(0, n, n, dimnames = list(1:n, 1:n))
W[rbind(pairs, pairs[, 2:1])] <- 1
slopes <- grep("^x", names(data), value = TRUE)
periods <- max(data$period) > 1

with_terms <- function(...) reformulate(c(slopes, "offset(log(exposure))", ...), "y")

estimated <- function(mean, covariance) {
  data.frame(mean = mean[slopes], sd = sqrt(diag(covariance))[slopes], effective = NA)
}

sampled <- function(model) {
  draws <- model$samples$beta[, -1, drop = FALSE]
  data.frame(mean = colMeans(draws), sd = apply(draws, 2, sd), effective = coda::effectiveSize(draws))
}

fits <- list(
  mgcv = function() {
    data$area <- data$own <- factor(data$region)
    data$time <- data$period - mean(data$period)
    map <- list(penalty = diag(rowSums(W)) - W)
    smooth <- 's(area, bs = "mrf", xt = map)'
    # With periods, an independent effect for each cell would be far slower than nb().
    trends <- c("factor(period)", 's(area, by = time, bs = "mrf", xt = map)')
    formula <- with_terms(smooth, if (periods) trends else 's(own, bs = "re")')
    environment(formula) <- environment()
    # gam refuses more coefficients than rows in some versions, and bam does not.
    model <- bam(formula, if (periods) nb() else poisson(), data, discrete = TRUE)
    predict(model, se.fit = TRUE)
    estimated(coef(model), vcov(model))
  },
  spaMM = function() {
    time <- if (periods) c("factor(period)", "AR1(1 | period %in% region)")
    formula <- with_terms("adjacency(1 | region)", time)
    model <- fitme(formula, data, poisson(), adjMatrix = W)
    estimated(fixef(model), vcov(model))
  },
  CARBayes = function() {
    # The iterations are those of the example in ?S.CARbym.
    sampled(S.CARbym(with_terms(), family = "poisson", data = data, W = W,
                     burnin = 20000 * share, n.sample = 100000 * share, thin = 10, verbose = FALSE))
  },
  CARBayesST = function() {
    # The iterations are those of the vignette, which fits this model to Glasgow's data.
    sampled(ST.CARar(with_terms(), "poisson", data, W = W, AR = 1, burnin = 20000 * share,
                     n.sample = 220000 * share, thin = 100, verbose = FALSE))
  }
)

timed <- function() {
  set.seed(1)
  used <- system.time(result <- fits[[program]]())
  cbind(result, seconds = used[["user.self"]] + used[["sys.self"]])
}

result <- timed()
if (result$seconds[1] < 5) result <- timed()  # the first call also loads code
result$version <- paste0("v", packageVersion(program))
write.csv(result, "result.csv", row.names = FALSE)
