- rule: memory-required
  at: spec.jobManager.resource.memory
  fires: {jobManager: null, taskManager: null}
  quiet: {jobManager: null, taskManager: null, options: {jobmanager.memory.heap.size: 1g, taskmanager.memory.flink.size: 1g}}

- rule: memory-required
  at: spec.taskManager.resource.memory
  given: {taskManager: null}
  fires: {options: {taskmanager.memory.task.heap.size: 1g}}
  quiet: {options: {taskmanager.memory.task.heap.size: 1g, taskmanager.memory.managed.size: 1g}}

- rule: memory-unreadable
  at: spec.taskManager.resource.memory
  fires: {taskManager: {resource: {memory: 2 gigs}}}
  quiet: {taskManager: {resource: {memory: 2Gi}}}

- rule: memory-sum
  at: spec.jobManager.resource.memory
  says: leaves a usable heap is 704m
  fires: {jobManager: {resource: {memory: 500m}}}
  quiet: {jobManager: {resource: {memory: 704m}}}

- rule: memory-small-heap
  at: spec.flinkConfiguration[jobmanager.memory.heap.size]
  says: heap.size has no unit, so Flink reads it as 448 bytes
  fires: {options: {jobmanager.memory.heap.size: "448"}}
  quiet: {options: {jobmanager.memory.heap.size: 448m}}

- rule: memory-sum
  at: spec.taskManager.resource.memory
  says: has no unit
  fires: {taskManager: {resource: {memory: "2048"}}}
  quiet: {taskManager: {resource: {memory: 2048m}}}

- rule: wrong-type
  at: spec.taskManager.resource.memory
  says: Add the unit, as in 2048Mi
  fires: {taskManager: {resource: {memory: 2048}}}
  quiet: {taskManager: {resource: {memory: 2048Mi}}}

- rule: memory-sum
  at: spec.taskManager.resource.memory
  says: framework heap 1024m + framework off-heap 128m
  fires: {options: {taskmanager.memory.framework.heap.size: 1024m}}
  quiet: {options: {taskmanager.memory.framework.heap.size: 512m}}

- rule: memory-sum
  at: spec.jobManager.resource.memory
  says: fill at most 2432m
  given: {options: {jobmanager.memory.heap.size: 1g}}
  fires: {jobManager: {resource: {memory: 8g}}}
  quiet: {jobManager: {resource: {memory: 2g}}}

- rule: memory-sum
  at: spec.flinkConfiguration[taskmanager.memory.flink.size]
  says: 769m
  given: {taskManager: null}
  fires: {options: {taskmanager.memory.flink.size: 400m}}
  quiet: {options: {taskmanager.memory.flink.size: 769m}}

- rule: memory-sum
  at: spec.taskManager.resource.memory
  says: No change of this size alone works
  fires: {options: {taskmanager.memory.managed.fraction: 0.95}}
  quiet: {options: {taskmanager.memory.managed.fraction: 0.7}}

- rule: memory-range
  at: spec.flinkConfiguration[taskmanager.memory.managed.fraction]
  fires: {options: {taskmanager.memory.managed.fraction: 40}}
  quiet: {options: {taskmanager.memory.managed.fraction: 0.4}}

- rule: memory-range
  at: spec.flinkConfiguration[jobmanager.memory.jvm-overhead.min]
  fires: {options: {jobmanager.memory.jvm-overhead.max: 128m}}
  quiet: {options: {jobmanager.memory.jvm-overhead.max: 192m}}

- rule: limit-factor
  at: spec.flinkConfiguration[kubernetes.taskmanager.memory.limit-factor]
  fires: {options: {kubernetes.taskmanager.memory.limit-factor: 0.8}}
  quiet: {options: {kubernetes.taskmanager.memory.limit-factor: 1}}

- rule: memory-small-heap
  at: spec.jobManager.resource.memory
  fires: {jobManager: {resource: {memory: 600m}}}
  quiet: {jobManager: {resource: {memory: 704m}}}

- rule: memory-none-managed
  at: spec.flinkConfiguration[taskmanager.memory.managed.fraction]
  given: {options: {taskmanager.memory.managed.fraction: 0}}
  fires: {options: {state.backend.type: rocksdb}}
  quiet: {options: {state.backend.type: hashmap}}
