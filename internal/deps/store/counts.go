package store

// The indexes of [Counts]. They are stored.
const (
	Resources = iota
	Edges
	Dirty
	Leased
	Parked
	Pending
	countKinds
)

// Counts are totals, or a change to them.
type Counts [countKinds]int64

// Add adds other to c.
func (c *Counts) Add(other Counts) {
	for i, n := range other {
		c[i] += n
	}
}

// addHead adds amount to each total in which the head counts.
func (c *Counts) addHead(head *Head, amount int64) {
	countsIn := [countKinds]bool{
		Resources: head.Known,
		Dirty:     head.Dirty,
		Leased:    head.Claim.Lease != 0,
		Parked:    head.Claim.Parked,
		Pending:   head.Task.At != 0,
	}
	for kind, counts := range countsIn {
		if counts {
			c[kind] += amount
		}
	}
}
