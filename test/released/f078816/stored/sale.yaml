version: 1
name: sale
seed: 5
rate: 40
replicas: 2
workers: 8
maxQueue: 50
latency: 50ms
p99: 200ms
replyWithin: 800ms
timeout: 300ms
arrivals: even
cancels: true
keys: 20
partitions: 2
phases:
  - { name: calm, duration: 2s }
  - { name: doors open, duration: 1s, rate: 90, burst: 30 }
  - { name: a node fails, duration: 1s, workers: 4, errorRate: 20%, slowRate: 0.1, slowLatency: 1s }
  - { name: rationed, duration: 1s, quota: 10 }
  - { name: gone, duration: 1s, down: refuses }
  - { name: afterwards, duration: 2s }
