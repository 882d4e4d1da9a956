case: ../audit/case.yaml
vary:
  element.degree: [1, 2]
