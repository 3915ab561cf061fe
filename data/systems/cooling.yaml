name: A made-up cooling system
system:
  series:
    - tank
    - parallel: [train_a, train_b]
    - {at_least: 2, working: [sensor_1, sensor_2, sensor_3]}
gates:
  train_a: {series: [pump_a, power]}
  train_b: {series: [pump_b, power]}
components:
  tank: {failure_probability: 1e-4}
  power: {reliability: 0.999}
  pump_a: {reliability: 0.95}
  pump_b: {reliability: 0.95}
  sensor_1: {reliability: 0.99}
  sensor_2: {reliability: 0.99}
  sensor_3: {reliability: 0.99}
