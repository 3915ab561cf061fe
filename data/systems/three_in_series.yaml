name: Three components in series
system:
  series: [C1, C2, C3]
components: [C1, C2, C3]
