//go:build !unix

package statedir

func refuseRoot(string) error { return nil }
