package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"math/big"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// selfSigned writes a certificate for loopback, and its key.
func (s *site) selfSigned() (certificateFile, keyFile string) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(s.t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: "test"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(s.t, err)
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(s.t, err)
	encode := func(kind string, bytes []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: bytes}))
	}
	return s.write("server.pem", encode("CERTIFICATE", certificate)), s.write("server.key", encode("PRIVATE KEY", secret))
}

func TestTLSToMySQL(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	certificate, key := s.selfSigned()
	w := emptyWiki(t, testenv.StartMariaDB(t, "--skip-log-bin", "--ssl-cert="+certificate, "--ssl-key="+key), samplewiki.MW139).seed()
	w.exec("ALTER USER " + w.reader + " REQUIRE SSL")
	require.Contains(t, s.add(w).fails("import", w.name), "tls if the account needs it")
	require.Contains(t, s.set("mysql", keys{"tls": true}).fails("import", w.name), "name its issuer in [mysql] tls_ca")
	require.Contains(t, s.set("mysql", keys{"tls_ca": key}).fails("import", w.name), "holds no certificate")
	s.set("mysql", keys{"tls_ca": certificate}).ok("import", w.name)
	s.requireExact(w)
	s.set("mysql", keys{"tls_ca": "", "tls": "skip-verify"}).ok("verify", w.name)

	plain := smallWiki(t)
	require.Contains(t, s.add(plain).fails("import", plain.name), "offers no TLS")
	s.set("mysql", keys{"tls": "preferred"}).ok("import", plain.name)
}

func TestAnOptionFileDecidesHowWeConnect(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	certificate, key := s.selfSigned()
	server := testenv.StartMariaDB(t, "--skip-log-bin", "--ssl-cert="+certificate, "--ssl-key="+key, "--ssl-ca="+certificate)
	w, plain := emptyWiki(t, server, samplewiki.MW139).seed(), smallWiki(t)
	w.exec("ALTER USER " + w.reader + " REQUIRE X509")
	s.add(w, plain).set("mysql", keys{"defaults_file": s.write("my.cnf", "[client]\nssl\n")})
	require.Contains(t, s.fails("import", plain.name), "offers no TLS")
	require.Contains(t, s.fails("import", w.name), "refused user")

	s.write("my.cnf", "[client]\nssl-verify-server-cert\nssl-cert="+certificate+"\nssl-key="+key+"\n")
	require.Contains(t, s.fails("import", w.name), "is not trusted")
	s.write("my.cnf", "[client]\nssl-ca="+certificate+"\nssl-cert="+certificate+"\nssl-key="+key+"\n")
	s.ok("import", w.name)
}
