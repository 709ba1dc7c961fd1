# Release probabilities of railroad tank cars. It needs base R only.
#
#   source("this file")
#   tankfit_cpr(data.frame(car = c("DOT-111", "DOT-117J"), train_speed = 40))
#
{% for line in preface %}
{{ ("# " ~ line).rstrip() }}
{% endfor %}
#
# tankfit_cpr(cars) takes a data frame with a row per car. It returns cpr, each component's CPR (shell, head, top
# and bottom), these remarks, and then the frame's own columns:
{% for name, meaning in remarks.items() %}
#   {{ name }}: {{ meaning }}
{% endfor %}

tankfit_cpr <- function(cars) {
  if (!is.data.frame(cars)) stop("cars must be a data frame, with a row per car.")
  cars <- as.data.frame(cars)
  rows <- nrow(cars)
  loosely <- function(text) gsub("[[:punct:][:space:]]", "", tolower(text))

  # A column's cells as numbers: NA if blank, and Inf if unreadable.
  read <- function(headings, kind, match, low, high, whole, words, values) {
    found <- which(names(cars) %in% headings[1:2])
    if (!length(found)) found <- which(loosely(names(cars)) %in% setdiff(loosely(headings), ""))
    if (length(found) > 1) {
      stop("cars has several columns for ", headings[1], ": ", toString(names(cars)[found]), ". Keep one.", call. = FALSE)
    }
    if (!length(found)) return(rep(NA_real_, rows))
    cells <- cars[[found]]
    text <- if (is.numeric(cells)) sprintf("%.15g", as.numeric(cells)) else trimws(as.character(cells))
    word <- if (match == "exact") text else toupper(text)
    if (match == "loose") word <- gsub("[ _-]", "", word)
    figure <- function(text) suppressWarnings(as.numeric(text))
    part <- function(pattern, group, text) figure(ifelse(grepl(pattern, text), sub(pattern, group, text), NA))
    fraction <- "^(([0-9]+)[ -]+)?([0-9]+)/(2|4|8|16|32|64)$"
    value <- switch(kind,
      word = rep(NA_real_, rows),
      year = part("^([0-9]{4})-[0-9]{2}-[0-9]{2}.*", "\\1", text),
      class = part("^({{ authorities }})*([0-9]{3})($|[^0-9.].*)", "\\2", word),
      number = if (is.numeric(cells)) as.numeric(cells) else ifelse(
        grepl(fraction, text),
        part(fraction, "0\\2", text) + part(fraction, "\\3", text) / part(fraction, "\\4", text),
        figure(text)
      )
    )
    value[is.na(value) | value < low | value > high | (whole & value != round(value))] <- Inf
    value[is.na(cells) | text %in% c("", ".", "NA")] <- NA
    known <- !is.na(cells) & word %in% words
    value[known] <- values[base::match(word[known], words)]
    as.numeric(value)
  }

  # For each car, the texts whose conditions hold. They come in pairs: text, condition.
  remarks <- function(separator, ...) {
    pairs <- list(...)
    found <- character(rows)
    for (at in 2 * seq_len(length(pairs) / 2)) {
      holds <- rep_len(pairs[[at]] != 0, rows)
      found[holds] <- paste0(found[holds], ifelse(found[holds] == "", "", separator), pairs[[at - 1]])
    }
    found
  }

{% macro texts(items) %}c({% for item in items %}{{ text(item) }}{{ (",\n      " if loop.index % 8 == 0 else ", ") if not loop.last }}{% endfor %}){% endmacro %}
{% for column in inputs %}
  read_{{ column.symbol }} <- read(
    {{ texts([column.heading, column.name] + column.aliases | list) }},
    "{{ column.kind }}", "{{ column.match }}", {{ plain(column.low) }}, {{ plain(column.high) }}, {{ column.whole | upper }},
    {{ texts(column.words) }},
    c({% for value in column.words.values() %}{{ plain(value) }}{{ (",\n      " if loop.index % 25 == 0 else ", ") if not loop.last }}{% endfor %})
  )
{% endfor %}

{% for step in steps %}
  {{ step }}
{% endfor %}

  scored <- problem == ""
  chance <- function(values) replace(rep_len(as.numeric(values), rows), !scored, NA)
  result <- data.frame(
{% for name in chances %}
    {{ name }} = chance({{ name }}),
{% endfor %}
{% for name in remarks if name != "problem" %}
    {{ name }} = replace({{ name }}, !scored, ""),
{% endfor %}
    problem = problem,
    stringsAsFactors = FALSE
  )
  say <- c(
    problem = "Cars with no CPR",
    outside = "Cars outside the model's data, whose CPRs are extrapolations",
    unestimated = "Cars whose CPRs depend on terms that the model's records could not estimate"
  )
  for (name in names(say)) {
    at <- which(result[[name]] != "")
    if (length(at)) {
      warning(say[[name]], ": ", length(at), ". The first is row ", at[1], " (", result[[name]][at[1]], "). See the column ", name, ".", call. = FALSE)
    }
  }
  cbind(result, cars[!names(cars) %in% names(result)])
}
{% if scorer.banner %}

message({{ text(scorer.banner) }})
{% endif %}
