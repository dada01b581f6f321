apiVersion: v1
kind: Secret
metadata:
  name: broker-0
  labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: broker}
type: Opaque
---
apiVersion: v1
kind: Secret
metadata:
  name: broker-1
  labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: broker}
type: Opaque
---
apiVersion: v1
kind: Secret
metadata:
  name: broker-2
  labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: broker}
type: Opaque
---
apiVersion: v1
kind: Secret
metadata:
  name: utility
  labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: utility}
type: Opaque
---
apiVersion: v1
kind: Secret
metadata:
  name: meter-1
  labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: meter}
type: Opaque
---
apiVersion: v1
kind: Secret
metadata:
  name: meter-0
  labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: meter}
type: Opaque
---
apiVersion: v1
kind: Service
metadata:
  name: broker
  labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: broker}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: broker}
  ports:
  - {name: mqtt, port: 1883}
  - {name: routes, port: 6222}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: broker
  labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: broker}
spec:
  serviceName: broker
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: broker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: broker}
      annotations: {ndsm/files: 7b06a21a6c9310ed93b680d5a2961f89c78fba479af1d79a3ddb992f4c929b6a}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
      - name: broker
        image: ndsm:0.1.0-79ab4d7d6cc3
        imagePullPolicy: IfNotPresent
        args: [deploy, node]
        env:
        - name: POD
          valueFrom:
            fieldRef: {fieldPath: metadata.name}
        volumeMounts:
        - {name: secrets, mountPath: /etc/ndsm, subPathExpr: $(POD), readOnly: true}
        - {name: tmp, mountPath: /tmp}
        - {name: data, mountPath: /var/tmp/nats}
        readinessProbe:
          exec:
            command: [test, -e, /tmp/ready]
          periodSeconds: 10
          timeoutSeconds: 10
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        ports:
        - {name: mqtt, containerPort: 1883}
        startupProbe:
          tcpSocket: {port: mqtt}
          periodSeconds: 5
          failureThreshold: 60
        livenessProbe:
          tcpSocket: {port: mqtt}
          periodSeconds: 20
          timeoutSeconds: 10
        resources:
          requests: {cpu: 100m, memory: 128Mi}
      volumes:
      - name: secrets
        projected:
          defaultMode: 288
          sources:
          - secret:
              name: broker-0
              items:
              - {key: nats.conf, path: broker-0/nats.conf}
              - {key: credentials.json, path: broker-0/credentials.json}
          - secret:
              name: broker-1
              items:
              - {key: nats.conf, path: broker-1/nats.conf}
              - {key: credentials.json, path: broker-1/credentials.json}
          - secret:
              name: broker-2
              items:
              - {key: nats.conf, path: broker-2/nats.conf}
              - {key: credentials.json, path: broker-2/credentials.json}
      - name: tmp
        emptyDir: {}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
          - weight: 100
            podAffinityTerm:
              topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: broker}
  volumeClaimTemplates:
  - metadata:
      name: data
      labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: broker}
    spec:
      accessModes: [ReadWriteOnce]
      resources:
        requests: {storage: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: utility
  labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: utility}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: utility}
  ports: []
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: utility
  labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: utility}
spec:
  serviceName: utility
  replicas: 1
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: utility}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: utility}
      annotations: {ndsm/files: 76551d91f7d78369b1dd08bebe83fcc577f0fda212aae750b8817bfea6f0cc67}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
      - name: utility
        image: ndsm:0.1.0-79ab4d7d6cc3
        imagePullPolicy: IfNotPresent
        args: [utility, --settings, /etc/ndsm/settings.json, --out, /results, --resume, --stay]
        env:
        - name: POD
          valueFrom:
            fieldRef: {fieldPath: metadata.name}
        - {name: NDSM_CREDENTIALS, value: /etc/ndsm/credentials.json}
        - {name: NDSM_WAIT, value: '600'}
        volumeMounts:
        - {name: secrets, mountPath: /etc/ndsm, subPathExpr: utility, readOnly: true}
        - {name: tmp, mountPath: /tmp}
        - {name: data, mountPath: /results, subPath: results-4c98ab978b59}
        readinessProbe:
          exec:
            command: [grep, -qs, ':075B 01 ', /proc/net/tcp, /proc/net/tcp6]
          periodSeconds: 10
          timeoutSeconds: 10
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        resources:
          requests: {cpu: 250m, memory: 128Mi}
      volumes:
      - name: secrets
        projected:
          defaultMode: 288
          sources:
          - secret:
              name: utility
              items:
              - {key: credentials.json, path: utility/credentials.json}
              - {key: settings.json, path: utility/settings.json}
      - name: tmp
        emptyDir: {}
      terminationGracePeriodSeconds: 120
  volumeClaimTemplates:
  - metadata:
      name: data
      labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: utility}
    spec:
      accessModes: [ReadWriteOnce]
      resources:
        requests: {storage: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: meter
  labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: meter}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: meter}
  ports: []
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: meter
  labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: meter}
spec:
  serviceName: meter
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: meter}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ndsm, app.kubernetes.io/component: meter}
      annotations: {ndsm/files: d1e421fe458e9b827746da531cc14ea49cb6b5b63aaec830a5e0b76b13255738}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
      - name: meter
        image: ndsm:0.1.0-79ab4d7d6cc3
        imagePullPolicy: IfNotPresent
        args: [meter, --households, /etc/ndsm/households.json]
        env:
        - name: POD
          valueFrom:
            fieldRef: {fieldPath: metadata.name}
        - {name: NDSM_CREDENTIALS, value: /etc/ndsm/credentials.json}
        - {name: NDSM_WAIT, value: '600'}
        volumeMounts:
        - {name: secrets, mountPath: /etc/ndsm, subPathExpr: $(POD), readOnly: true}
        - {name: tmp, mountPath: /tmp}
        readinessProbe:
          exec:
            command: [grep, -qs, ':075B 01 ', /proc/net/tcp, /proc/net/tcp6]
          periodSeconds: 10
          timeoutSeconds: 10
        securityContext:
          allowPrivilegeEscalation: false
          readOnlyRootFilesystem: true
          capabilities:
            drop: [ALL]
        resources:
          requests: {cpu: 12m, memory: 48Mi}
      volumes:
      - name: secrets
        projected:
          defaultMode: 288
          sources:
          - secret:
              name: meter-0
              items:
              - {key: credentials.json, path: meter-0/credentials.json}
              - {key: households.json, path: meter-0/households.json}
          - secret:
              name: meter-1
              items:
              - {key: credentials.json, path: meter-1/credentials.json}
              - {key: households.json, path: meter-1/households.json}
      - name: tmp
        emptyDir: {}
