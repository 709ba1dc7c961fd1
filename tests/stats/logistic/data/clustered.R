# Writes clustered.json from clustered.csv, which is invented. Run it in this folder, with sandwich and clubSandwich.
d <- read.csv("clustered.csv")
tight <- glm.control(epsilon = 1e-14, maxit = 100)
one <- glm(a ~ speed + jacket, binomial, d, control = tight)
# Both outcomes in one fit, each with its own terms, so that the covariance is their joint one.
long <- rbind(cbind(d, y = d$a, A = 1, B = 0), cbind(d, y = d$b, A = 0, B = 1))
both <- glm(y ~ 0 + A + I(A * speed) + I(A * jacket) + B + I(B * speed), binomial, long, control = tight)
entry <- function(name, m) sprintf('"%s": [%s]', name, paste(sprintf("%.12g", as.matrix(m)), collapse = ", "))
writeLines(paste0("{", paste(
  sprintf('"source": "R %s, sandwich %s, clubSandwich %s"', getRversion(), packageVersion("sandwich"), packageVersion("clubSandwich")),
  entry("joint CR3", clubSandwich::vcovCR(both, long$accident, type = "CR3")),
  entry("vcovCL HC3", sandwich::vcovCL(one, d$accident, type = "HC3")),
  entry("vcovHC HC3", sandwich::vcovHC(one, type = "HC3")),
  sep = ",\n"), "}"), "clustered.json")
