defaults:
  - system_tests

age: age  # the column of ages at test
