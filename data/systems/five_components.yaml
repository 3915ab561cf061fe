name: Five components that share their cut sets
system:
  cut_sets:
    - [BE1, BE2]
    - [BE1, BE4]
    - [BE1, BE3, BE5]
    - [BE2, BE3, BE5]
    - [BE3, BE4, BE5]
components: [BE1, BE2, BE3, BE4, BE5]
