// The client properties by which PSC names a cluster.

export const CLUSTER_URI_KEY = 'psc.cluster.uri';
