plots:
  - objective_curve
plot_configs:
  True error:
    plot_kind: objective_curve
    objective_curve_objective_column: objective_error
    scale: loglog
    suboptimal_curve: false
  True gap:
    plot_kind: objective_curve
    objective_curve_objective_column: objective_gap
    scale: loglog
    suboptimal_curve: false
