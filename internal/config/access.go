package config

// Access says who may use the HTTP interface.
type Access struct {
	// Token, if set, is needed for everything but the health checks.
	Token string
}

func accessKeys(a *Access) keys {
	return secret("token", &a.Token)
}
