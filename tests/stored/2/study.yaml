format: 1
case: case.yaml
vary:
  parameters.load: [1, 2]
