kind: io.statefun.kafka.v1/ingress
spec:
  id: example/records
  address: localhost:9092
  consumerGroupId: enriched
  startupPosition: { type: earliest }
  topics:
    - topic: orders
      valueType: example/record
      targets:
        - example/count
    - topic: payments
      valueType: example/record
      targets:
        - example/count
---
kind: io.statefun.kafka.v1/egress
spec:
  id: example/counts
  address: localhost:9092
  deliverySemantic:
    type: exactly-once
    transactionTimeout: 15min
