- rule: resource-ignored
  at: spec.taskManager.resource
  given: {taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resource: {cpu: 2}}}
  quiet: {taskManager: {resources: {limits: {cpu: "2", memory: 2Gi}}}}

- rule: resource-ignored
  at: spec.taskManager.resources.limits
  says: limits a TaskManager
  given: {options: {high-availability.type: null, high-availability: kubernetes}, taskManager: {resource: null, resources: {requests: {memory: 2Gi}, limits: {memory: 3Gi}}}}
  also: [flink-version-old, option-renamed, option-deprecated]
  fires: {flinkVersion: v1_14, image: "flink:1.14"}
  quiet: {}

- rule: memory-required
  at: spec.taskManager.resources.requests[memory]
  given: {taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resources: {requests: {memory: null}}}}
  quiet: {taskManager: {resources: {requests: {memory: null}, limits: {memory: 2048m}}}}

- rule: memory-unreadable
  at: spec.taskManager.resources.requests[memory]
  given: {taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resources: {requests: {memory: lots}}}}
  quiet: {taskManager: {resources: {requests: {memory: 2147483648}}}}

- rule: memory-unreadable
  at: spec.taskManager.resources.limits[memory]
  given: {taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resources: {limits: {memory: lots}}}}
  quiet: {taskManager: {resources: {limits: {memory: 2048m}}}}

- rule: memory-sum
  at: spec.taskManager.resources.requests[memory]
  says: no unit
  given: {taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resources: {requests: {memory: 2048}}}}
  quiet: {taskManager: {resources: {requests: {memory: 2048Mi}}}}

- rule: request-above-limit
  at: spec.taskManager.resources.requests[cpu]
  given: {taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resources: {limits: {cpu: 250m}}}}
  quiet: {taskManager: {resources: {limits: {cpu: "0.5"}}}}

- rule: request-above-limit
  at: spec.taskManager.resources.requests[ephemeral-storage]
  given: {taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resources: {requests: {ephemeral-storage: 2Gi}, limits: {ephemeral-storage: 1Gi}}}}
  quiet: {taskManager: {resources: {requests: {ephemeral-storage: 1Gi}, limits: {ephemeral-storage: 2Gi}}}}

- rule: cpu
  at: spec.taskManager.resources.requests[cpu]
  given: {taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resources: {requests: {cpu: 0}}}}
  quiet: {taskManager: {resources: {requests: {cpu: 1}}}}

- rule: wrong-type
  at: spec.taskManager.resources.requests[cpu]
  given: {taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resources: {requests: {cpu: 0.5}}}}
  quiet: {taskManager: {resources: {requests: {cpu: "0.5"}}}}

- rule: pod-quantity
  at: spec.taskManager.resources.limits[ephemeral-storage]
  given: {taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resources: {limits: {ephemeral-storage: 1GB}}}}
  quiet: {taskManager: {resources: {limits: {ephemeral-storage: 1G}}}}

- rule: pod-constraint
  at: spec.taskManager.resources
  given: {taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resources: {limits: {gpu: 1}}}}
  quiet: {taskManager: {resources: {limits: {nvidia.com/gpu: 1}}}}

- rule: pod-constraint
  at: spec.taskManager.resources.requests[nvidia.com/gpu]
  given: {taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resources: {requests: {nvidia.com/gpu: 1}}}}
  quiet: {taskManager: {resources: {limits: {nvidia.com/gpu: 1}}}}

- rule: option-overridden
  at: spec.flinkConfiguration[kubernetes.taskmanager.cpu.limit-factor]
  given: {options: {kubernetes.taskmanager.cpu.limit-factor: 2}, taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resources: {limits: {cpu: 2}}}}
  quiet: {taskManager: {resources: {limits: {cpu: 1}}}}

- rule: pod-constraint
  at: spec.taskManager.resources.limits[nvidia.com/gpu]
  says: whole number
  given: {taskManager: {resource: null, resources: {requests: {cpu: 500m, memory: 2Gi}}}}
  fires: {taskManager: {resources: {limits: {nvidia.com/gpu: 500m}}}}
  quiet: {taskManager: {resources: {limits: {nvidia.com/gpu: 2}}}}

- rule: pod-constraint
  at: spec.jobManager.resources.claims[0]
  given: {pod: {resourceClaims: [{name: gpu, resourceClaimTemplateName: one-gpu}]}}
  fires: {jobManager: {resources: {claims: [{name: cpu}]}}}
  quiet: {jobManager: {resources: {claims: [{name: gpu}]}}}
