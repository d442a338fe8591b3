/** intercept + x * slopes, where x may have no columns. */
vector linear(real intercept, matrix x, vector slopes) {
  if (cols(x) == 0) {
    return rep_vector(intercept, rows(x));
  }
  return intercept + x * slopes;
}
