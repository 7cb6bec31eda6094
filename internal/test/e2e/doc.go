// Package e2e has only tests. They run the built binary as a user does, against real databases
// and real MediaWiki, and judge each graph by an independent SQL join.
//
// A site is one installation: a folder, a configuration and a graph server. A wiki is a database
// that a site can be pointed at, and a relay stands between the two where a test needs to count,
// stall or redirect what passes. Under -short, all tests are skipped.
package e2e
