# Writes the files beside it, with R and haven: Rscript make.R
areas <- data.frame(
  code = c("01", "02", NA), name = c("Łódź", "Åsby", "Nord"), n = c(1L, NA, 3L), rate = c(6.2, NA, 7.5),
  kind = factor(c("town", NA, "land")), day = as.Date(c("2020-03-01", NA, "1959-12-31")),
  time = as.POSIXct(c("2020-03-01 00:30", NA, "2020-04-01 00:00"), tz = "Asia/Tokyo"), id = 1:3
)
areas$status <- haven::labelled_spss(c(1, 2, 9), c(Employed = 1, Unemployed = 2), na_values = 9)
areas$nested <- list(1, 2:3, "a")
for (way in c("gzip", "bzip2", "xz")) saveRDS(areas, paste0(way, ".rds"), compress = way)
saveRDS(areas, "ascii.rds", ascii = TRUE, version = 2)
near <- matrix(c(0, 1, 2, 0), 2, dimnames = list(c("a", "b"), c("a", "b")))
small <- data.frame(x = 1:2, row.names = c("a", "b"))
half <- function(x) x / 2
save(half, small, areas, near, file = "several.rda")
saveRDS(1:5, "vector.rds")
saveRDS(structure(list(x = 1:2e9), class = "data.frame", row.names = c(NA, -2e9L)), "sequence.rds")
saveRDS(data.frame(name = rawToChar(as.raw(c(0xa3, 0xf3, 0x64, 0x9f)))), "cp1250.rds", version = 2)
