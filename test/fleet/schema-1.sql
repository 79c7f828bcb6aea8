-- pg_dump of a database that schema version 1 wrote. Every later release must open it as it is.
SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE SCHEMA ddnssd;
CREATE FUNCTION ddnssd.advance(_zone text, _count bigint, _serial bigint) RETURNS bigint
    LANGUAGE plpgsql
    AS $$
DECLARE
  micros bigint := extract(epoch FROM clock_timestamp()) * 1000000;
  newest_purged bigint;
  z ddnssd.zones;
BEGIN
  WITH old AS (
    DELETE FROM ddnssd.owners
    WHERE zone = _zone AND records IS NULL AND revision < micros - 3600000000
    RETURNING revision
  ) SELECT max(revision) INTO newest_purged FROM old;
  UPDATE ddnssd.zones SET
    revision = greatest(revision + 1, micros) + _count,
    serial = (ddnssd.later(micros / 10000, ddnssd.later(coalesce(_serial, serial), serial) + 1) + 1)
      & 4294967294,
    purged = greatest(purged, newest_purged)
  WHERE zone = _zone RETURNING * INTO z;
  PERFORM pg_notify('ddnssd_' || z.channel, z.revision::text);
  RETURN z.revision - _count;
END $$;
CREATE FUNCTION ddnssd.enter(_zone text, _host text, _instance bigint, _lease integer, _is_patient boolean, _silent_since text, OUT channel integer, OUT holder_renewed_at text, OUT holder_lease integer, OUT holder_address text, OUT holder_is_connected boolean) RETURNS record
    LANGUAGE plpgsql
    AS $$
DECLARE
  holder ddnssd.hosts;
  started timestamptz := pg_postmaster_start_time();
  t timestamptz;
BEGIN
  PERFORM pg_advisory_lock_shared(_instance);
  IF NOT EXISTS (SELECT FROM ddnssd.zones WHERE zone = _zone) THEN
    INSERT INTO ddnssd.zones (zone, serial)
    VALUES (_zone, (extract(epoch FROM clock_timestamp()) * 100)::bigint & 4294967294)
    ON CONFLICT DO NOTHING;
  END IF;
  SELECT z.channel INTO channel FROM ddnssd.zones z WHERE zone = _zone FOR UPDATE;
  SELECT * INTO holder FROM ddnssd.hosts WHERE zone = _zone AND host = _host FOR UPDATE;
  t := clock_timestamp();
  IF holder.instance <> _instance AND holder.renewed_at::text IS DISTINCT FROM _silent_since THEN
    holder_is_connected := NOT pg_try_advisory_xact_lock(holder.instance);
    IF holder_is_connected OR _is_patient OR (holder.renewed_at < started
        AND t < started + make_interval(secs => least(holder.lease_seconds / 2.0, 5))) THEN
      holder_renewed_at := holder.renewed_at::text;
      holder_lease := holder.lease_seconds;
      holder_address := host(holder.address);
      RETURN;
    END IF;
  END IF;
  DELETE FROM ddnssd.hosts WHERE zone = _zone AND host = _host;
  INSERT INTO ddnssd.hosts VALUES (
    _zone, _host, _instance, pg_backend_pid(), inet_client_addr(), _lease,
    t, t, t + make_interval(secs => _lease));
END $$;
CREATE FUNCTION ddnssd.expire(_zone text, _witness text) RETURNS text[]
    LANGUAGE plpgsql
    AS $$
DECLARE
  witness ddnssd.hosts;
  dead text[];
BEGIN
  PERFORM FROM ddnssd.zones WHERE zone = _zone FOR UPDATE;
  SELECT * INTO witness FROM ddnssd.hosts WHERE zone = _zone AND host = _witness;
  dead := ARRAY(
    SELECT host FROM ddnssd.hosts
    WHERE zone = _zone AND expires_at < witness.renewed_at
      AND witness.steady_since + make_interval(secs => greatest(lease_seconds, 4)) < witness.renewed_at
    FOR UPDATE);
  IF cardinality(dead) > 0 THEN PERFORM ddnssd.retire(_zone, dead); END IF;
  RETURN dead;
END $$;
CREATE FUNCTION ddnssd.later(a bigint, b bigint) RETURNS bigint
    LANGUAGE sql IMMUTABLE
    AS $$
  SELECT CASE WHEN (a - b) & 4294967295 < 2147483648 THEN a ELSE b END & 4294967295
$$;
CREATE FUNCTION ddnssd.leave(_zone text, _host text, _instance bigint) RETURNS void
    LANGUAGE plpgsql
    AS $$
BEGIN
  PERFORM FROM ddnssd.zones WHERE zone = _zone FOR UPDATE;
  PERFORM FROM ddnssd.hosts WHERE zone = _zone AND host = _host AND instance = _instance;
  IF FOUND THEN PERFORM ddnssd.retire(_zone, ARRAY[_host]); END IF;
END $$;
CREATE FUNCTION ddnssd.publish(_zone text, _host text, _instance bigint, _serial bigint, _ids text[], _kinds text[], _containers text[], _sinces double precision[], _records bytea[]) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
DECLARE
  base bigint;
BEGIN
  PERFORM FROM ddnssd.zones WHERE zone = _zone FOR UPDATE;
  PERFORM FROM ddnssd.hosts
  WHERE zone = _zone AND host = _host AND instance = _instance AND backend = pg_backend_pid();
  IF NOT FOUND THEN RETURN false; END IF;
  base := ddnssd.advance(_zone, cardinality(_ids), _serial);
  INSERT INTO ddnssd.owners (zone, id, host, revision, kind, container, since, records)
  SELECT _zone, id, _host, base + place, kind, container, since, records
  FROM unnest(_ids, _kinds, _containers, _sinces, _records)
    WITH ORDINALITY AS given (id, kind, container, since, records, place)
  ON CONFLICT (id, zone) DO UPDATE SET
    host = excluded.host, revision = excluded.revision, kind = excluded.kind,
    container = excluded.container, since = excluded.since, records = excluded.records;
  RETURN true;
END $$;
CREATE FUNCTION ddnssd.renew(_zone text, _host text, _instance bigint, OUT is_member boolean, OUT shortest_lease integer, OUT next_expiry_seconds double precision) RETURNS record
    LANGUAGE plpgsql
    AS $$
DECLARE
  t timestamptz := clock_timestamp();
BEGIN
  SELECT min(lease_seconds) INTO shortest_lease FROM ddnssd.hosts WHERE zone = _zone;
  UPDATE ddnssd.hosts SET
    steady_since = CASE WHEN t > renewed_at + make_interval(secs => shortest_lease / 2.0)
      THEN t ELSE steady_since END,
    renewed_at = t,
    expires_at = t + make_interval(secs => lease_seconds)
  WHERE zone = _zone AND host = _host AND instance = _instance AND backend = pg_backend_pid();
  is_member := FOUND;
  SELECT extract(epoch FROM min(expires_at) - t) INTO next_expiry_seconds
  FROM ddnssd.hosts WHERE zone = _zone;
END $$;
CREATE FUNCTION ddnssd.retire(_zone text, _hosts text[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
DECLARE
  ids text[];
  base bigint;
BEGIN
  PERFORM FROM ddnssd.zones WHERE zone = _zone FOR UPDATE;
  DELETE FROM ddnssd.hosts WHERE zone = _zone AND host = ANY (_hosts);
  ids := ARRAY(
    SELECT id FROM ddnssd.owners WHERE zone = _zone AND host = ANY (_hosts) AND records IS NOT NULL);
  base := ddnssd.advance(_zone, cardinality(ids), NULL);
  FOR place IN 1 .. cardinality(ids) LOOP
    UPDATE ddnssd.owners SET records = NULL, revision = base + place
    WHERE id = ids[place] AND zone = _zone;
  END LOOP;
END $$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE ddnssd.hosts (
    zone text NOT NULL COLLATE pg_catalog."C",
    host text NOT NULL COLLATE pg_catalog."C",
    instance bigint NOT NULL,
    backend integer NOT NULL,
    address inet,
    lease_seconds integer NOT NULL,
    steady_since timestamp with time zone NOT NULL,
    renewed_at timestamp with time zone NOT NULL,
    expires_at timestamp with time zone NOT NULL
);
CREATE TABLE ddnssd.owners (
    zone text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    host text NOT NULL COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    kind text NOT NULL,
    container text,
    since double precision NOT NULL,
    records bytea
);
CREATE TABLE ddnssd.schema_version (
    version integer NOT NULL
);
CREATE TABLE ddnssd.zones (
    zone text NOT NULL COLLATE pg_catalog."C",
    channel integer NOT NULL,
    revision bigint DEFAULT 0 NOT NULL,
    serial bigint NOT NULL,
    purged bigint DEFAULT 0 NOT NULL
);
ALTER TABLE ddnssd.zones ALTER COLUMN channel ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME ddnssd.zones_channel_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
INSERT INTO ddnssd.hosts VALUES ('dnssd.internal.', 'h1', 4649502799589874275, 56, '127.0.0.1', 4, '2026-12-21 15:42:30.786768+00', '2026-12-21 15:42:32.777818+00', '2026-12-21 15:42:36.777818+00');
INSERT INTO ddnssd.owners VALUES ('dnssd.internal.', 'h1/file', 'h1', 1797867750805471, 'file', NULL, 0, '\x05646e73736408696e7465726e616c00000f00010000003c0017000a046d61696c05646e73736408696e7465726e616c00');
INSERT INTO ddnssd.owners VALUES ('dnssd.internal.', 'h1/host', 'h1', 1797867750805472, 'host', NULL, 0, '\x02683105646e73736408696e7465726e616c00000100010000003c0004c000020a');
INSERT INTO ddnssd.owners VALUES ('dnssd.internal.', 'h1/apex', 'h1', 1797867750805473, 'apex', NULL, 1, '\x05646e73736408696e7465726e616c0000060001000000050043036e733105646e73736408696e7465726e616c000a686f73746d617374657205646e73736408696e7465726e616c00000000000000384000000e1000093a800000012c0162075f646e732d7364045f75647005646e73736408696e7465726e616c00000c00010000003c001005646e73736408696e7465726e616c00026c62075f646e732d7364045f75647005646e73736408696e7465726e616c00000c00010000003c001005646e73736408696e7465726e616c0005646e73736408696e7465726e616c00000200010000003c0014036e733105646e73736408696e7465726e616c00');
INSERT INTO ddnssd.owners VALUES ('dnssd.internal.', 'h1/4b5e57f6eb2f42b9039b3d1e13929295f231749c510cbe341cd68036d9af97e2', 'h1', 1797867751671456, 'container', 'web', 1797867749396, '\x0377656202683105646e73736408696e7465726e616c00000100010000003c0004ac110002074d792053697465055f68747470045f74637005646e73736408696e7465726e616c00002100010000003c001d0000000000500377656202683105646e73736408696e7465726e616c00074d792053697465055f68747470045f74637005646e73736408696e7465726e616c00001000010000003c000706706174683d2f055f68747470045f74637005646e73736408696e7465726e616c00000c00010000003c0023074d792053697465055f68747470045f74637005646e73736408696e7465726e616c00095f7365727669636573075f646e732d7364045f75647005646e73736408696e7465726e616c00000c00010000003c001b055f68747470045f74637005646e73736408696e7465726e616c00');
INSERT INTO ddnssd.owners VALUES ('dnssd.internal.', 'h1/cba06b5736faf67e54b07b561eae94395e774c517a7d910a54369e1263ccfbd4', 'h1', 1797867752189096, 'container', 'old', 1797867749402, NULL);
INSERT INTO ddnssd.schema_version VALUES (1);
INSERT INTO ddnssd.zones OVERRIDING SYSTEM VALUE VALUES ('dnssd.internal.', 1, 1797867752189096, 3693116082, 0);
SELECT pg_catalog.setval('ddnssd.zones_channel_seq', 1, true);
ALTER TABLE ONLY ddnssd.hosts
    ADD CONSTRAINT hosts_pkey PRIMARY KEY (zone, host);
ALTER TABLE ONLY ddnssd.owners
    ADD CONSTRAINT owners_pkey PRIMARY KEY (id, zone);
ALTER TABLE ONLY ddnssd.zones
    ADD CONSTRAINT zones_pkey PRIMARY KEY (zone);
CREATE INDEX hosts_by_expiry ON ddnssd.hosts USING btree (zone, expires_at);
CREATE INDEX hosts_by_lease ON ddnssd.hosts USING btree (zone, lease_seconds);
CREATE INDEX owners_by_host ON ddnssd.owners USING btree (host, zone) WHERE (records IS NOT NULL);
CREATE INDEX owners_by_revision ON ddnssd.owners USING btree (zone, revision);
CREATE INDEX owners_gone ON ddnssd.owners USING btree (zone, revision) WHERE (records IS NULL);
