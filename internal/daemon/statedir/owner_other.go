//go:build !unix

package daemon

func refuseAsGuest(string) error { return nil }
