# Save one small table and one graph in the ways that R users do, for tests/files and tests/graph:
#     Rscript r_reference/saved_files.R
suppressMessages({library(spdep); library(sf); library(haven); library(Matrix)})
dir.create("r_reference/recorded/files", showWarnings = FALSE)
setwd("r_reference/recorded/files")

# Nine squares that touch and one island, cut from a grid, so that the row names are not 1 to 10.
grid <- st_make_grid(st_as_sfc(st_bbox(c(xmin = 0, ymin = 0, xmax = 4, ymax = 4))), n = 4)
map <- st_sf(code = sprintf("%05d", 1000 + 7 * (1:16)), geometry = grid)[c(2:10, 16), ]
saveRDS(map, "map.rds")
save(map, file = "workspace_of_map.RData")

table <- st_drop_geometry(map)
table$name <- c('The "Old", Town; East', "Do\u00f1a Ana", paste("New St. John's", letters[1:8]))
table$area <- factor(rep(c("far north", "deep south"), 5), c("far north", "deep south"))
table$rate <- c(NA, 2:10 / 4)
write.csv(table, "table.csv", fileEncoding = "UTF-8")
write.csv2(table, "table_csv2.csv", fileEncoding = "UTF-8")
write.table(table, "table_spaces.txt", fileEncoding = "UTF-8")
write.table(table, "table_tabs.txt", sep = "\t", fileEncoding = "UTF-8")
saveRDS(table, "table.rds")
saveRDS(table, "table_xz.rds", compress = "xz", version = 2)
model <- lm(rate ~ area, table)
save(model, table, file = "table.RData")
write_sas(table, "codes.sas7bdat")

table$rooms <- labelled(c(1:9, 9), c("9 or more" = 9))
table$answer <- labelled(rep(1:3, length = 10), c(yes = 1, other = 2, other = 3, unused = 4))
saveRDS(table, "labelled.rds")
write_dta(table, "labelled.dta")
table$rate <- labelled_spss(c(99, 2:10 / 4), c(refused = 99), na_values = 99)
write_sav(table, "labelled.sav")

# As spdep has it by default: by position, or by the map's row names.
nb <- poly2nb(map)
binary <- nb2listw(nb, style = "B", zero.policy = TRUE)
W <- nb2mat(nb, style = "B", zero.policy = TRUE)
bare <- matrix(W, 10)
write.table(bare, "bare.txt", row.names = FALSE, col.names = FALSE)
write.nb.gal(nb, "counted.gal")
write.nb.gal(nb, "counted_by_row_name.gal", oldstyle = FALSE)
write.sn2gwt(listw2sn(binary), "counted.gwt")
nb2INLA("counted.adj", nb)
dput(nb2WB(nb), "counted_bugs.txt", control = NULL)
write.csv(W, "counted.csv")
write_dta(as.data.frame(bare), "counted.dta")
invisible(writeMM(Matrix(bare, sparse = TRUE), "counted.mtx"))
saveRDS(nb, "counted_nb.rds")
saveRDS(st_touches(map), "counted_sgbp.rds")
saveRDS(Matrix(bare, sparse = TRUE), "counted_sparse.rds")
saveRDS(Matrix(bare, sparse = FALSE), "counted_dense.rds")

attr(nb, "region.id") <- map$code
standardised <- nb2listw(nb, zero.policy = TRUE)
write.nb.gal(nb, "named.gal", oldstyle = FALSE)
write.csv2(listw2mat(standardised), "named.csv")
write_dta(data.frame(code = map$code, bare), "named.dta")
saveRDS(nb, "named_nb.rds")
saveRDS(standardised, "named_listw.rds")
saveRDS(listw2sn(standardised), "named_pairs.rds")
saveRDS(listw2mat(standardised), "named_matrix.rds")
save(nb, standardised, file = "two_graphs.RData")

# Squares whose corners miss each other by about spdep's snap, and rows that share no corner.
# With no coordinate system, the snap is the same in every version of spdep.
set.seed(1)
squares <- lapply(0:24, function(i) {
  ring <- cbind(i %% 5 + c(0, 1, 1, 0) + (i >= 20) / 2, i %/% 5 + c(0, 0, 1, 1))
  if (i < 15) ring <- ring + runif(8, -1.2e-8, 1.2e-8)
  st_polygon(list(rbind(ring, ring[1, ])))
})
gaps <- st_sf(number = 1:25, geometry = st_sfc(squares))
saveRDS(gaps, "gaps.rds")
write.nb.gal(poly2nb(gaps), "gaps.gal")

# Times with a zone, with none and in UTC; a variable's label; and a model that only R can read.
times <- data.frame(berlin = as.POSIXct(c("2021-01-01 00:30", "2021-07-01 00:30"), "Europe/Berlin"))
times$local <- .POSIXct(as.numeric(times$berlin), "")
times$utc <- .POSIXct(as.numeric(times$berlin), "UTC")
times$y <- structure(1:2, label = "Deaths, all ages")
saveRDS(times, "times.rds")
model <- glm(y ~ 1, poisson, times)
save(model, times, file = "with_glm.RData")

# The graph as Stan's ICAR models take it.
pairs <- which(W > 0 & upper.tri(W), arr.ind = TRUE)
stan <- list(N = 10L, N_edges = nrow(pairs), node1 = unname(pairs[, 1]), node2 = unname(pairs[, 2]))
save(stan, file = "counted_stan_list.RData")
dput(stan, "counted_stan_list.txt")
dump(names(stan), "counted_stan.data.R", envir = list2env(stan))
save(list = names(stan), file = "counted_stan.RData", envir = list2env(stan))
write.csv(as.data.frame(stan), "counted_stan.csv")
