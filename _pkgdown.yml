# docs/ holds the look-up pages, so the site is built elsewhere.
destination: _build/site

template:
  bootstrap: 5

reference:
  - title: Overview
    contents: [hdel-package]
  - title: Models
    contents: [hdel_linear, hdel_repeated, hdel_cox, hdel_quantile, hdel_moments, hdel-dependence]
  - title: Inference
    contents: [hdel_confint, hdel_effect, predict.hdel_model, hdel_screen, hdel_sets, hdel_test, hdel_overid]
  - title: The paper's building blocks
    contents: [hdel_pel, predict.hdel_pel, hdel_projection, hdel_simulate]
  - title: Results and settings
    contents: [hdel-methods, hdel-frame, hdel_used, hdel_pieces, hdel-plots, hdel_control]

articles:
  - title: Guides
    navbar: ~
    contents: [hdel, economics, biostatistics, own-equations, gmm]
  - title: The paper's examples
    navbar: The paper's examples
    contents: [linear, repeated, specification]
