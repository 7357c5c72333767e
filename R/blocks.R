# The columns of a formula that are made from the same few variables, such as a spline, the powers of a variable, or two
# factors with their interaction. Among many columns, the core lets no direction within such a block count for less.

# A larger set is no longer a few related columns. This many hold two factors of six levels with their interaction.
largest_block <- 40L

# A model as the core reads it, with the positions of the parameters in each block.
with_blocks <- function(model) {
  groups <- model[["groups"]]
  if (length(groups) > 0L) {
    model$blocks <- term_blocks(groups)
  }
  model
}

# The blocks, given the term of each column. Terms that share a variable go together, unless they are too many.
term_blocks <- function(groups) {
  labels <- unique(groups)
  term <- match(groups, labels)
  block <- linked_terms(labels)[term]
  is_large <- tabulate(block)[block] > largest_block
  block[is_large] <- length(labels) + term[is_large]
  sizes <- tabulate(block)[block]
  is_kept <- sizes > 1L & sizes <= largest_block
  unname(split(which(is_kept), block[is_kept]))
}

# For each term, the first that it is linked to by shared variables.
linked_terms <- function(labels) {
  first <- seq_along(labels)
  composed <- which(grepl("[(:]", labels) & labels != "(Intercept)")
  if (length(composed) == 0L) {
    return(first)
  }
  variables <- as.list(labels)
  variables[composed] <- lapply(labels[composed], term_variables)
  term <- rep(first, lengths(variables))
  variable <- unlist(variables)
  least_by <- function(values, by) values[order(values)][match(by, by[order(values)])]
  repeat {
    linked <- least_by(least_by(first[term], variable), term)
    if (identical(linked, first[term])) {
      return(first)
    }
    first[term] <- linked
  }
}

# A label that is not R's code is the name of one column.
term_variables <- function(label) {
  tryCatch(all.vars(str2lang(label)), error = function(e) label)
}
