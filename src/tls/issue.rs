//! Making certificates (ECDSA P-256) and reading them back. Times are Unix seconds.

use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose, PKCS_ECDSA_P256_SHA256,
};
use time::OffsetDateTime;
use x509_parser::extensions::GeneralName;
use x509_parser::pem::parse_x509_pem;

/// The names of the CA, the certificate and the key, both as files and as keys of a Secret.
pub const AUTHORITY: &str = "ca.crt";
pub const CERTIFICATE: &str = "tls.crt";
pub const KEY: &str = "tls.key";

/// A certificate's validity starts this many seconds before it is issued, for clients whose clocks lag.
pub const BACKDATED: i64 = 3600;

/// A certificate and its key, in PEM format.
#[derive(Clone, PartialEq, Eq)]
pub struct PemPair {
    pub certificate: String,
    pub key: String,
}

impl PemPair {
    pub fn authority(now: i64, not_after: i64) -> Result<Self, rcgen::Error> {
        // Two authorities share a bundle during a rotation, so each has a name of its own.
        let name = format!("weir-ca-{}", uuid::Uuid::new_v4().simple());
        let mut params = params(&[], &name, now, not_after)?;
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let key = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)?;
        Ok(Self { certificate: params.self_signed(&key)?.pem(), key: key.serialize_pem() })
    }

    /// A server certificate for `names`, signed by this authority.
    pub fn issue(&self, names: &[String], now: i64, not_after: i64) -> Result<Self, rcgen::Error> {
        let issuer = Issuer::from_ca_cert_pem(&self.certificate, KeyPair::from_pem(&self.key)?)?;
        let mut params = params(names, "weir", now, not_after)?;
        params.is_ca = IsCa::ExplicitNoCa;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        params.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)?;
        Ok(Self { certificate: params.signed_by(&key, &issuer)?.pem(), key: key.serialize_pem() })
    }

    pub fn is_signed_by(&self, authority: &Self) -> bool {
        let check = || {
            let (_, own) = parse_x509_pem(self.certificate.as_bytes()).ok()?;
            let (_, signer) = parse_x509_pem(authority.certificate.as_bytes()).ok()?;
            own.parse_x509().ok()?.verify_signature(Some(signer.parse_x509().ok()?.public_key())).ok()
        };
        check().is_some()
    }
}

fn params(
    names: &[String],
    subject: &str,
    now: i64,
    not_after: i64,
) -> Result<CertificateParams, rcgen::Error> {
    let time = |seconds| OffsetDateTime::from_unix_timestamp(seconds).map_err(|_| rcgen::Error::Time);
    let mut params = CertificateParams::new(names)?;
    params.distinguished_name.push(DnType::CommonName, subject);
    params.not_before = time(now - BACKDATED)?;
    params.not_after = time(not_after)?;
    Ok(params)
}

pub struct CertificateInfo {
    pub not_before: i64,
    pub not_after: i64,
    pub dns_names: Vec<String>,
}

impl CertificateInfo {
    /// Reads the first certificate in `pem`.
    pub fn of(pem: &str) -> Option<Self> {
        let (_, pem) = parse_x509_pem(pem.as_bytes()).ok()?;
        let certificate = pem.parse_x509().ok()?;
        let names = certificate.subject_alternative_name().ok()?;
        let dns_names =
            names.iter().flat_map(|names| &names.value.general_names).filter_map(|name| match name {
                GeneralName::DNSName(name) => Some((*name).to_owned()),
                _ => None,
            });
        let validity = certificate.validity();
        Some(Self {
            not_before: validity.not_before.timestamp(),
            not_after: validity.not_after.timestamp(),
            dns_names: dns_names.collect(),
        })
    }
}

/// The certificates of a bundle, each as PEM that ends with a line break.
pub fn certificates(bundle: &str) -> impl Iterator<Item = String> {
    let blocks = bundle.split_inclusive("-----END CERTIFICATE-----");
    let blocks = blocks.filter_map(|block| block.get(block.rfind("-----BEGIN CERTIFICATE-----")?..));
    blocks.map(|block| format!("{block}\n")).filter(|block| CertificateInfo::of(block).is_some())
}

#[cfg(test)]
mod tests {
    use rcgen::{PKCS_ECDSA_P384_SHA384, SignatureAlgorithm};

    use super::*;

    fn algorithm(pair: &PemPair) -> &'static SignatureAlgorithm {
        KeyPair::from_pem(&pair.key).unwrap().algorithm()
    }

    #[test]
    fn new_keys_are_p256_also_under_a_stored_p384_authority() {
        let key = KeyPair::generate_for(&PKCS_ECDSA_P384_SHA384).unwrap();
        let certificate = params(&[], "stored", 0, 1).unwrap().self_signed(&key).unwrap().pem();
        let (stored, new) =
            (PemPair { certificate, key: key.serialize_pem() }, PemPair::authority(0, 1).unwrap());
        assert_eq!(algorithm(&new), &PKCS_ECDSA_P256_SHA256);
        for authority in [stored, new] {
            let serving = authority.issue(&["localhost".into()], 0, 1).unwrap();
            assert_eq!(algorithm(&serving), &PKCS_ECDSA_P256_SHA256);
            assert!(serving.is_signed_by(&authority));
        }
    }
}
