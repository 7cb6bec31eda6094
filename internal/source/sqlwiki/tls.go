package sqlwiki

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"
)

// tlsSettings are the keys that say how a connection is encrypted.
type tlsSettings struct {
	mode, ca, cert, key string
	versions            [2]uint16
}

func tlsSettingsOf(m MySQL) tlsSettings {
	return tlsSettings{mode: m.TLS, ca: m.TLSCA, cert: m.TLSCert, key: m.TLSKey, versions: m.TLSVersions}
}

// config returns nil if TLS is off.
func (s tlsSettings) config(host string) (c *tls.Config, err error) {
	if s.mode == "" {
		return nil, nil
	}
	c = &tls.Config{
		ServerName:         host,
		InsecureSkipVerify: s.mode != TLSVerify,
		MinVersion:         s.versions[0],
		MaxVersion:         s.versions[1],
	}
	if s.ca != "" {
		c.RootCAs, err = readIssuers(s.ca)
		if err != nil {
			return nil, err
		}
	}
	if s.mode == TLSVerifyCA {
		c.VerifyConnection = func(state tls.ConnectionState) error { return verifyIssuer(state, c.RootCAs) }
	}
	if s.cert != "" {
		own, err := tls.LoadX509KeyPair(s.cert, cmp.Or(s.key, s.cert))
		if err != nil {
			return nil, fmt.Errorf("%w; check tls_cert and tls_key", err)
		}
		// Without this, it would be sent only to a server that names its issuer.
		c.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &own, nil }
	}
	return c, nil
}

// readIssuers reads a file of certificates, or all the files in a folder.
func readIssuers(path string) (*x509.CertPool, error) {
	issuers := x509.NewCertPool()
	entries, err := os.ReadDir(path)
	if err != nil {
		certificates, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		issuers.AppendCertsFromPEM(certificates)
	}
	for _, e := range entries {
		certificates, _ := os.ReadFile(filepath.Join(path, e.Name())) // a folder may hold other things too
		issuers.AppendCertsFromPEM(certificates)
	}
	if issuers.Equal(x509.NewCertPool()) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form; check tls_ca", path)
	}
	return issuers, nil
}

// verifyIssuer checks the server's certificate, but not the name in it.
func verifyIssuer(state tls.ConnectionState, roots *x509.CertPool) error {
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
	for _, certificate := range state.PeerCertificates[1:] {
		options.Intermediates.AddCert(certificate)
	}
	if _, err := state.PeerCertificates[0].Verify(options); err != nil {
		return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: err}
	}
	return nil
}
