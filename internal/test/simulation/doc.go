// Package simulation holds only tests. They run the real state machine, actors, sync, store and
// graph client against a model wiki, in simulated time, under random activity and faults.
//
// A failure prints its seed, and the seed replays it:
//
//	go test ./internal/test/simulation -run Random -seed 1234 -v
//
// The flag -seeds sets how many seeds run.
package simulation
