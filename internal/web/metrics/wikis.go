package metrics

import (
	"github.com/wikisync/wikisync/internal/state/status"
)

// Wikis are the metrics of the wikis' category sync. docs/http.rst lists them.
var Wikis = Group[status.Wiki]{
	Name:     "wiki",
	Labels:   []string{"wiki"},
	LabelsOf: func(w status.Wiki) []string { return []string{w.Wiki} },
	Metrics: append(
		healthMetrics(wikiHealth),
		Single("replica_lag_seconds", "How far the database is behind its primary.",
			func(w status.Wiki) float64 { return w.ReplicaLagSeconds }),
		Single("replica_lag_unknown", "1 if the database is a replica that may be further behind.",
			func(w status.Wiki) float64 { return oneIf(w.ReplicaLagUnknown) }),
		Single("arcs", "Arcs in the graph.",
			func(w status.Wiki) float64 { return float64(w.Arcs) }),
		Single("pending_pages", "Pages that are to be looked at again.",
			func(w status.Wiki) float64 { return float64(w.Pending) }),
		Single("changes_total", "Log rows worked off since the last import.",
			func(w status.Wiki) float64 { return float64(w.Changes) }),
		Single("arcs_changed_total", "Arcs added or removed since the last import.",
			func(w status.Wiki) float64 { return float64(w.ArcsChanged) }),
		Metric[status.Wiki]{
			Name: "import_progress_ratio",
			Help: "Share of the pages that the import has loaded; absent without an import.",
			Read: func(w status.Wiki, report Report) {
				if w.Import != nil {
					report(float64(w.Import.Pages) / float64(max(w.Import.TotalPages, 1)))
				}
			},
		},
		Single("repairing", "1 while the whole graph is being repaired.",
			func(w status.Wiki) float64 { return oneIf(w.Repairing) }),
		Metric[status.Wiki]{
			Name:   "repaired_arcs_total",
			Help:   "Arcs that the scan and the audit have put right since the last import.",
			Labels: []string{"by"},
			Read: func(w status.Wiki, report Report) {
				report(float64(w.Scan.TotalRepaired), "scan")
				report(float64(w.Audit.TotalRepaired), "audit")
			},
		},
		Metric[status.Wiki]{
			Name: "last_audit_timestamp_seconds",
			Help: "When the last audit ended; absent before the first.",
			Read: func(w status.Wiki, report Report) {
				if w.Audit.Finished != nil {
					report(float64(w.Audit.Finished.Unix()))
				}
			},
		},
	),
}

func wikiHealth(w status.Wiki) health {
	return health{state: w.State, condition: w.Condition, lag: w.LagSeconds, restarts: w.Restarts}
}
