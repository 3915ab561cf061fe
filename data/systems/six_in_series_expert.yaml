name: Six aging components in series
system:
  series: [C1, C2, C3, C4, C5, C6]
components:
  C1:
  C2:
    description: No test of it has failed, so an expert says how it will age.
    prior:
      says: [90% reliable at 200, 50% reliable at 300]
      overlap: 0.05
  C3:
  C4:
  C5:
  C6:
