name: Six aging components in series
system:
  series: [C1, C2, C3, C4, C5, C6]
components: [C1, C2, C3, C4, C5, C6]
